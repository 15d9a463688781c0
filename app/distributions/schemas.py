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
    by: list[str] = Field(
        default_factory=list,
        description="A column of segments, each of which gets a distribution. May be repeated.",
    )
    count: str | None = Field(
        None, description="A column of how many a row stands for; with `price`, the offers."
    )
    scale: str | None = Field(None, description="A column that each amount is divided by.")
    sold: str | None = Field(
        None, description="With `price`: each row is a period, and this is its units sold. Gives `demand`."
    )
    wide: bool = Field(False, description="Each column whose name holds a price has the answers to it.")
    yes: str | None = Field(None, description="More words for an acceptance, with commas between them.")
    no: str | None = Field(None, description="More words for a refusal.")
    skip: str | None = Field(None, description="More words for no final answer. Their rows are left out.")
    where: list[str] = Field(default_factory=list, description="`COLUMN=VALUE` keeps only those rows.")
    side: Literal["sell", "buy"] = Field("sell", description="When buying, acceptance rises with price.")


class AnswerOptions(ReadingOptions):
    accepted: str = Field(description="The column of answers.")


class FileAnswer(BaseModel):
    text: str
    rows: int
    meaning: Literal["yes", "no", "skip"] | None = Field(description="Null for a word that is not known.")


class FileAnswers(BaseModel):
    answers: list[FileAnswer] = Field(description="The 50 commonest.")


class CustomerOptions(ReadingOptions):
    id: str = Field(description="The column of ids.")
    distributions: list[str] = Field(description="The names that a segment can have.")
    segment: list[str] = Field(
        default_factory=list,
        description="The column of segments; needed for more than one name. May be repeated, as `by` is.",
    )
    features: list[str] = Field(default_factory=list, description="Columns that become `features`.")
    scale: str | None = Field(None, description="The column of each customer's own price level.")
    cost: str | None = Field(None, description="A column of costs, or when buying of worths.")
    quantity: str | None = Field(None, description="A column of party sizes.")
    baseline: str | None = Field(None, description="A column of the prices charged today.")
    side: Literal["sell", "buy"] = "sell"


class Customer(BaseModel):
    id: str
    quantity: int | None = None
    distribution: str
    cost: float | None = None
    worth: float | None = None
    baseline: float | None = None
    features: dict[str, float | str | None] | None = None
    scale: float | None = None


class CustomerList(BaseModel):
    agents: list[Customer]
    warnings: list[str]


class FittedDistributions(BaseModel):
    distributions: dict[str, Distribution] = Field(description="By segment, or under `all` without `by`.")
    warnings: list[str] = Field(description="Rows left out, and where the data is too thin to trust.")
    arrivals: dict[str, float] | None = Field(
        None, description="Only with `sold`: for each distribution, the buyers in one period."
    )


class FileColumn(BaseModel):
    name: str
    examples: list[str] = Field(description="Up to five distinct cells.")


class FileColumns(BaseModel):
    columns: list[FileColumn]
    rows: int = Field(description="The filled rows below the header.")
    sheets: list[str] = Field(description="Empty for a text file.")
    sheet: str | None = Field(description="The sheet that is described.")
