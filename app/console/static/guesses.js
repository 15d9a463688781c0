// A first guess at a file's columns, which the user then sees and can change. No guess beats a wrong one.

const AMOUNT = /^\D{0,4}\d[\d\s.,']*\D{0,4}$/;
const MISSING = /^(na|n\/a|nan|null|none|-)$/i;
const ANSWER =
  /^(yes|no|y|n|true|false|1|0|(closed )?(won|lost)|accepted|rejected|declined|expired|pending)$/i;
const ANSWER_NAME =
  /\b(answers?|accepted|accept|outcome|response|reply|stage|status|won|sold|converted|purchased)\b/;
const ID_NAME =
  /\b(id|ids|uid|uuid|key|no|nr|number|ref|code|zip|phone|customer|account|user|supplier|carrier|email|name)\b|id$/;
const VALUE_NAME = /\b(bids?|values?|valuation|wtp|willing|willingness|worth|pay|max|maximum)\b/;
const PRICE_NAME = /\b(price|prices|quote|quoted|rate|ask|asked|asking|offer|offered|list|fare|fee|tariff)\b/;
const OTHER_NAME = /\b(count|n|qty|quantity|buyers|weight|cost|year|month|day|age|date|time|index|row)\b/;

const words = (name) =>
  name
    .replace(/([a-z])([A-Z\d])/g, "$1 $2")
    .replace(/[_\W]+/g, " ")
    .toLowerCase();
const named = (pattern) => (column) => pattern.test(words(column.name));
const holding = (pattern) => (column) => {
  const filled = column.examples.map((text) => text.trim()).filter((text) => !MISSING.test(text));
  return filled.length > 0 && filled.every((text) => pattern.test(text));
};

/** Row numbers and the like, whatever their name. */
const countsUp = ({ examples }) =>
  examples.length > 3 && examples.every((text, at) => !at || Number(text) === Number(examples[at - 1]) + 1);
const isId = (column) =>
  (named(ID_NAME)(column) && !/\b(bid|paid|value|wtp|pay)$/.test(words(column.name))) ||
  (countsUp(column) && !named(VALUE_NAME)(column) && !named(PRICE_NAME)(column));

export function guessDemand(columns) {
  const answer = columns.find(holding(ANSWER)) ?? columns.find(named(ANSWER_NAME));
  const amounts = columns.filter((column) => column !== answer && holding(AMOUNT)(column) && !isId(column));
  const unasked = amounts.filter((column) => !named(PRICE_NAME)(column) && !named(OTHER_NAME)(column));
  // Beside an answer, even a "bid" is a price that was asked.
  const value = answer
    ? undefined
    : (unasked.find(named(VALUE_NAME)) ?? (amounts.length === 1 ? unasked[0] : undefined));
  const price =
    amounts.find(named(/^(offer |offered |asked )?price$/)) ??
    amounts.find(named(/\b(price|quote|rate|asked)\b/)) ??
    amounts.find((column) => !named(OTHER_NAME)(column));
  const isList = !answer && !value && !price && columns.some(isId);
  return { value: value?.name, price: price?.name, accepted: answer?.name, isList };
}

/** Names match whatever their case, spacing and letter width. */
export const key = (text) =>
  text
    .normalize("NFKC")
    .toLowerCase()
    .replace(/[\s_-]/g, "");

export function guessCustomers(columns, segments) {
  const known = new Set(segments.map(key));
  const segment = columns.find(({ examples }) => examples.some((text) => known.has(key(text))));
  const cost = columns.find(named(/\b(cost|worth)\b/));
  const amounts = columns.filter(holding(AMOUNT));
  const quantity = amounts.find(named(/^(party|party size|group size|quantity|qty|seats|units)$/));
  const baseline = amounts.find(named(/\bbaseline\b|\b(current|today|todays|today s) (price|rate|fare)\b/));
  const others = columns.filter((column) => ![segment, cost, quantity, baseline].includes(column));
  const guesses = { id: others.find(isId) ?? others[0], segment, cost, quantity, baseline };
  return Object.fromEntries(Object.entries(guesses).map(([role, column]) => [role, column?.name]));
}
