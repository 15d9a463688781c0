"""From the bytes of a CSV, TSV or xlsx file to a sheet of rows. Nothing here knows statistics."""
