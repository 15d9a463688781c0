"""The schema. Every change here needs a migration in alembic/versions, and a new `SCHEMA`."""

import re
import secrets

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    UniqueConstraint,
    false,
    text,
)

from app.storage.column_types import ByName, ExactSums, Instant, Money, Sums
from mechanisms.hosting import Answers, Visits


def new_id(prefix: str) -> str:
    return f"{prefix}_{secrets.token_hex(12)}"


def could_be_id(name: str) -> bool:
    """False for text that is not worth a query, or that PostgreSQL would refuse."""
    return re.fullmatch(r"[a-z]+_[0-9a-f]{24}", name) is not None


schema = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
    }
)
Serial = BigInteger().with_variant(Integer, "sqlite")

mechanisms = Table(
    "mechanisms",
    schema,
    Column("serial", Serial, primary_key=True),  # orders pages
    Column("id", Text, nullable=False, unique=True),
    Column("status", Text, nullable=False),
    Column("kind", Text),
    Column("name", Text),
    Column("report", Text),  # JSON, when ready
    Column("progress", Text),  # JSON, while designing
    Column("error", Text),  # JSON, when failed
    Column("created_at", Instant, nullable=False),
    Column("demands", Text),  # JSON: the id and version of each stored demand that it pins
)

# Large and immutable, so kept apart from the rows that lists read.
documents = Table(
    "documents",
    schema,
    Column("mechanism_id", Text, ForeignKey("mechanisms.id", ondelete="CASCADE"), primary_key=True),
    Column("role", Text, primary_key=True),
    Column("content", LargeBinary, nullable=False),
)

# A row lasts while its mechanism is being designed. The leases are in seconds since 1970.
designs = Table(
    "designs",
    schema,
    Column("mechanism_id", Text, ForeignKey("mechanisms.id", ondelete="CASCADE"), primary_key=True),
    Column("holder", Text),  # the one run whose result counts
    Column("held_until", Double, nullable=False),
    Column("awaited_until", Double),  # set if a plain request is waiting for it
    Column("starts", Integer, nullable=False),
)

_TIMED, _ENDED, _ENROLLED = (text(f"{name} IS NOT NULL") for name in ("due_at", "ended_at", "experiment_id"))
sessions = Table(
    "sessions",
    schema,
    Column("serial", Serial, primary_key=True),
    Column("id", Text, nullable=False, unique=True),
    Column("mechanism_id", Text, nullable=False),  # no foreign key: an ended session outlives its mechanism
    # Set only while active, so that the database itself refuses to delete a mechanism in use.
    Column("held_mechanism_id", Text, ForeignKey("mechanisms.id"), index=True),
    Column("kind", Text, nullable=False),
    Column("status", Text, nullable=False),
    Column("version", BigInteger, nullable=False, server_default="0"),  # rises with each transaction on it
    Column("made", BigInteger, nullable=False, server_default="0"),  # how many offers
    Column("round", BigInteger, nullable=False, server_default="0"),
    Column("open_offers", BigInteger, nullable=False, server_default="0"),
    Column("step", BigInteger, nullable=False),  # the first open offer's, or else the next
    Column("member", Text),  # with price and expires_at, that offer
    Column("price", Money),
    Column("expires_at", Instant),
    Column("arrivals", Boolean, nullable=False, server_default=false()),  # whether it gives quotes
    Column("buying", Boolean, nullable=False, server_default=false()),
    Column("offer_seconds", Double),
    Column("closes_at", Instant),
    Column("due_at", Instant),  # when a sweep should next look at it
    Column("value", Money, nullable=False),
    Column("revenue", Money, nullable=False),
    Column("spend", Money, nullable=False, server_default="0"),
    Column("seed", BigInteger, nullable=False),
    Column("metadata", Text, nullable=False),  # JSON
    Column("checkpoint", Text),  # JSON: the policy's state while active, and any tallies
    Column("created_at", Instant, nullable=False),
    Column("ended_at", Instant),
    Column(
        "planned_at", BigInteger, nullable=False, server_default="0"
    ),  # the version that its own plan made
    Column("revisions", Integer, nullable=False, server_default="0"),
    Column("closed", Boolean, nullable=False, server_default=false()),  # ahead of its time
    Column("quoted_at", Double),  # the latest quote's `elapsed`
    Column("warnings", ByName),
    Column("arm", Text),  # in an experiment
    Column("experiment_id", Text),  # no foreign key: an ended session outlives its experiment
    Column("quantity", BigInteger),  # of the first open offer
    Column("adjustments", ByName),
    Column("times_adjusted", Integer, nullable=False, server_default="0"),
    Column("answers", Sums(Answers), nullable=False, server_default="[]"),  # beside what the design expected
    Column("visits", Sums(Visits), nullable=False, server_default="[]"),
    # While a busy session is planned again, only the holder of this lease may change it.
    Column("fence", Text),
    Column("fenced_until", Instant),
    Index(None, "status", "serial"),
    Index(None, "mechanism_id", "serial"),
    Index(None, "due_at", sqlite_where=_TIMED, postgresql_where=_TIMED),
    Index(None, "ended_at", sqlite_where=_ENDED, postgresql_where=_ENDED),
    Index(None, "experiment_id", "serial", sqlite_where=_ENROLLED, postgresql_where=_ENROLLED),
)

_NAMED, OPEN_QUOTE = text("buyer IS NOT NULL"), text("agent IS NOT NULL AND outcome IS NULL")
# A row is written before its offer is shown, so the keys forbid a second offer at a step or to a member.
offers = Table(
    "offers",
    schema,
    Column("session_id", Text, ForeignKey("sessions.id", ondelete="CASCADE"), primary_key=True),
    Column("step", BigInteger, primary_key=True),
    Column("member", Text, nullable=False),  # for a visitor, its step: each is a member of its own
    Column("agent", Text),  # a visitor's segment
    Column("buyer", Text),  # the caller's own id for it
    Column("features", Text),  # JSON: with scale, what its quote brought
    Column("scale", Double),
    Column("quantity", BigInteger),  # only in a sale with parties
    Column("is_order", Boolean, nullable=False, server_default=false()),
    Column("chance", Double),  # that the design gave it
    Column("price", Money),
    Column("outcome", Text),
    Column("option", Text),  # fixed when the session ends
    Column("offered_at", Instant, nullable=False),
    Column("answered_at", Instant),
    Column("first_outcome", Text),  # what it was before any correction
    Column("round", Integer),  # only in a sale in rounds
    Column("expires_at", Instant),
    Column(
        "version", BigInteger, nullable=False, server_default="0"
    ),  # the session's, when this last changed
    UniqueConstraint("session_id", "member"),
    Index(None, "session_id", "version"),
    Index(None, "session_id", "buyer", "step", sqlite_where=_NAMED, postgresql_where=_NAMED),
    Index(None, "session_id", "step", sqlite_where=OPEN_QUOTE, postgresql_where=OPEN_QUOTE),
)

# What a corrected or revised session follows in place of its mechanism. Only the latest is kept.
plans = Table(
    "plans",
    schema,
    Column("session_id", Text, ForeignKey("sessions.id", ondelete="CASCADE"), primary_key=True),
    Column("role", Text, primary_key=True),  # the plan, or the revised problem as posted
    Column("content", LargeBinary, nullable=False),
)

revisions = Table(
    "revisions",
    schema,
    Column("session_id", Text, ForeignKey("sessions.id", ondelete="CASCADE"), primary_key=True),
    Column("number", Integer, primary_key=True),
    Column("key", Text),  # of the request's row in idempotency_keys
    Column("figures", Text, nullable=False),  # JSON
    Column("first_step", BigInteger),  # of the offers made under it; not kept before schema 0010
)

demands = Table(
    "demands",
    schema,
    Column("serial", Serial, primary_key=True),
    Column("id", Text, nullable=False, unique=True),
    Column("name", Text),
    Column("options", Text, nullable=False),  # JSON: how its files are read
    Column("latest", Integer, nullable=False),  # the number of its latest version; 0 until one is ready
    Column("created_at", Instant, nullable=False),
)

# The chosen columns of all its files. Answers are not copied here: they stay in `offers`.
demand_logs = Table(
    "demand_logs",
    schema,
    Column("demand_id", Text, ForeignKey("demands.id", ondelete="CASCADE"), primary_key=True),
    Column("content", LargeBinary, nullable=False),
)

demand_versions = Table(
    "demand_versions",
    schema,
    Column("serial", Serial, primary_key=True),
    Column("id", Text, nullable=False, unique=True),
    Column("demand_id", Text, ForeignKey("demands.id", ondelete="CASCADE"), nullable=False),
    Column("number", Integer, nullable=False),  # 0 until it is ready
    Column("status", Text, nullable=False),
    Column("progress", Text),  # JSON, while fitting
    Column("error", Text),  # JSON, when failed
    Column("created_at", Instant, nullable=False),
    Column("report", Text),  # with distribution: JSON, when ready
    Column("distribution", LargeBinary),
    Index(None, "demand_id", "number"),
)

# As `designs`, for a version that is being fitted.
fits = Table(
    "fits",
    schema,
    Column("version_id", Text, ForeignKey("demand_versions.id", ondelete="CASCADE"), primary_key=True),
    Column("holder", Text),
    Column("held_until", Double, nullable=False),
    Column("awaited_until", Double),
    Column("starts", Integer, nullable=False),
)

# A whole file, only until its fit ends.
uploads = Table(
    "uploads",
    schema,
    Column("version_id", Text, ForeignKey("demand_versions.id", ondelete="CASCADE"), primary_key=True),
    Column("content", LargeBinary, nullable=False),
)

# A version of a demand that a mechanism or a revision uses. It outlives the demand, and a mechanism's
# own outlives the mechanism for as long as any of its sessions does, so neither has a foreign key.
pins = Table(
    "pins",
    schema,
    Column("serial", Serial, primary_key=True),
    Column("mechanism_id", Text, index=True),  # either this, or the next two
    Column("session_id", Text, ForeignKey("sessions.id", ondelete="CASCADE"), index=True),
    Column("revision", Integer),
    Column("demand_id", Text, nullable=False, index=True),
    Column("version", Integer, nullable=False),
    Column("distribution", LargeBinary, nullable=False),
    Column(
        "agents", LargeBinary
    ),  # JSON: the features and scale of those who have it; erased with the demand
)

experiments = Table(
    "experiments",
    schema,
    Column("serial", Serial, primary_key=True),
    Column("id", Text, nullable=False, unique=True),
    Column("name", Text),
    Column("holdout", Double, nullable=False),
    Column("created_at", Instant, nullable=False),
    Column("currency", Text),  # with side, that of its first session
    Column("side", Text),
    Column("sessions", BigInteger, nullable=False, server_default="0"),  # the next three sum over these
    Column("baseline_sessions", BigInteger, nullable=False, server_default="0"),
    Column("stated_gains", Double, nullable=False, server_default="0"),
    Column("squared_guesses", Double, nullable=False, server_default="0"),
    Column("counted", BigInteger, nullable=False, server_default="0"),  # the first so many are in the sums
    Column("policy", ExactSums),
    Column("baseline", ExactSums),
    Column("announced", Text),  # the verdict of its latest event
    Column("history", Text),  # JSON
)

PENDING = text("pending")
# All that an experiment keeps of a session, and all that is left of one that is erased.
experiment_sales = Table(
    "experiment_sales",
    schema,
    Column("experiment_id", Text, ForeignKey("experiments.id"), primary_key=True),
    Column("number", BigInteger, primary_key=True),  # from 1, in the order of their commits
    Column("session_id", Text, ForeignKey("sessions.id", ondelete="SET NULL"), index=True),
    Column("arm", Text, nullable=False),
    Column("expected", Double, nullable=False),
    Column("value", Money, nullable=False),  # not kept up while it is active
    Column("counted_value", Money),  # what the sums hold for it
    Column("active", Boolean, nullable=False),
    Column("pending", Boolean, nullable=False),  # whether the sums have yet to take its value
    Index(None, "experiment_id", "number", sqlite_where=PENDING, postgresql_where=PENDING),
)

_UNPOSTED = text("post_at IS NOT NULL")
events = Table(
    "events",
    schema,
    Column("serial", Serial, primary_key=True),
    Column("position", BigInteger),  # in the feed: given after the commit, since serials are not in its order
    Column("id", Text, nullable=False),
    Column("type", Text, nullable=False),
    Column("session_id", Text, ForeignKey("sessions.id", ondelete="CASCADE"), index=True),
    Column("data", Text, nullable=False),  # JSON, less the session's metadata
    Column("created_at", Instant, nullable=False),
    Column("post_at", Instant),  # when to post it to the webhook next
    Column("attempts", Integer, nullable=False, server_default="0"),
    Index(None, "position", "serial"),
    Index(None, "post_at", sqlite_where=_UNPOSTED, postgresql_where=_UNPOSTED),
    sqlite_autoincrement=True,  # else an erased event's serial could pass to a new one while it is posted
)

# One row: what the receiver has asked of all the processes that post to it.
webhook = Table(
    "webhook", schema, Column("paused_until", Instant), Column("is_gone", Boolean, nullable=False)
)

# One row, whose lock lets one reader at a time give out positions.
feed = Table("feed", schema, Column("last_position", BigInteger, primary_key=True, autoincrement=False))

# A row is written in the transaction that creates its resource, so the primary key picks one winner.
idempotency_keys = Table(
    "idempotency_keys",
    schema,
    Column("key", Text, primary_key=True),  # a hash of the API key, the path and the client's key
    Column("body", Text, nullable=False),  # a hash
    Column("resource_id", Text, nullable=False, index=True),
    Column("created_at", Instant, nullable=False, index=True),
)
