from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from mechanisms.hosting import Distribution


class ReadingOptions(BaseModel):
    model_config = ConfigDict(extra="forbid")

    decimal: Literal["point", "comma"] | None = Field(None, description="The decimal mark.")
    delimiter: str | None = Field(None, description="`comma`, `semicolon`, `tab`, `pipe`, or the character.")
    encoding: str | None = Field(None, description="Such as `utf-8` or `cp1252`.")
    sheet: str | None = Field(None, description="The name of the workbook's sheet.")
    header_row: int | None = Field(None, ge=1, description="The row of column names, counted from 1.")


class FitOptions(ReadingOptions):
    value: str | None = Field(None, description="A column of buyers' values or bids. Gives `samples`.")
    price: str | None = Field(None, description="A column of offered prices. Gives `responses`.")
    accepted: str | None = Field(None, description="With `price`: a column of yes/no, true/false or 1/0.")
    by: str | None = Field(None, description="A column of segments, each of which gets a distribution.")


class FittedDistributions(BaseModel):
    distributions: dict[str, Distribution] = Field(description="By segment, or under `all` without `by`.")
    warnings: list[str] = Field(description="Rows left out, and where the data is too thin to trust.")


class FileColumn(BaseModel):
    name: str
    examples: list[str] = Field(description="Up to five distinct cells.")


class FileColumns(BaseModel):
    columns: list[FileColumn]
    rows: int = Field(description="The filled rows below the header.")
    sheets: list[str] = Field(description="Empty for a text file.")
    sheet: str | None = Field(description="The sheet that is described.")
