"""From a CSV, TSV or xlsx file to distributions: bytes → rows → table → observations → fit."""
