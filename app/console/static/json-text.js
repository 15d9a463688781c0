// JSON as text: where each value stands, and its digits as written.

const STRING = /"[^"\\]*(?:\\.[^"\\]*)*"/.source;
const NUMBER = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/.source;
const SCALAR = new RegExp(`${STRING}|${NUMBER}|true|false|null`, "y");
const STRING_OR_NUMBER = new RegExp(`${STRING}|${NUMBER}`, "g");
const DEEPEST = 100;
const LINE_WIDTH = 96;

export const parseExactly = (text) =>
  JSON.parse(text.replace(STRING_OR_NUMBER, (token) => (token.startsWith('"') ? token : `"${token}"`)));

export class JsonSyntaxError extends Error {
  constructor(message, start) {
    super(message);
    this.span = { start, end: start + 1 };
  }
}

/** A tree of `{start, end, children}`, where a child has its `key` and, in an object, its `keyStart`. */
export function outline(text) {
  let at = 0;
  const peek = () => {
    while (at < text.length && " \t\r\n".includes(text[at])) at++;
    return text[at];
  };
  const fail = (expected) => {
    throw new JsonSyntaxError(`This is not JSON: expected ${expected} here.`, at);
  };
  const take = (sign, expected) => (peek() === sign ? at++ : fail(expected));

  function scalar() {
    SCALAR.lastIndex = at;
    try {
      const token = SCALAR.exec(text)[0];
      const parsed = JSON.parse(token);
      at += token.length;
      return parsed;
    } catch {
      return fail("a value");
    }
  }

  function member(depth) {
    if (peek() !== '"') fail("a name in double quotes");
    const name = { keyStart: at, key: scalar() };
    take(":", "a colon");
    return { ...name, ...value(depth) };
  }

  function value(depth) {
    const close = { "{": "}", "[": "]" }[peek()];
    const start = at;
    if (!close) return { start, value: scalar(), end: at };
    if (depth > DEEPEST) fail("less nesting");
    const children = [];
    at++;
    while (peek() !== close) {
      if (children.length) take(",", `a comma or ${close}`);
      children.push(
        close === "}" ? member(depth + 1) : { key: String(children.length), ...value(depth + 1) },
      );
    }
    return { start, end: ++at, children };
  }

  const root = value(0);
  if (peek() !== undefined) fail("the end");
  return root;
}

export const child = (node, key) => node?.children?.findLast((candidate) => candidate.key === key);

const keysOf = (pointer) =>
  pointer
    .split("/")
    .slice(1)
    .map((part) => part.replaceAll("~1", "/").replaceAll("~0", "~"));

export const nodeAt = (root, pointer) => keysOf(pointer).reduce(child, root);

/** The span that a JSON pointer names, or that of its nearest ancestor if the place is missing. */
export function locate(root, pointer) {
  let node = root;
  for (const key of keysOf(pointer)) {
    if (!child(node, key)) break;
    node = child(node, key);
  }
  return { start: node.keyStart ?? node.start, end: node.end };
}

/** Indented, with short values and plain lists on one line. */
export function pretty(text) {
  function write(node, indent) {
    if (!node.children) return text.slice(node.start, node.end);
    const [open, close, inner] = [text[node.start], text[node.end - 1], `${indent}  `];
    const items = node.children.map(
      (item) => (open === "{" ? `${JSON.stringify(item.key)}: ` : "") + write(item, inner),
    );
    const line = open + items.join(", ") + close;
    const plainList = open === "[" && node.children.every((item) => !item.children);
    if (plainList || (indent && indent.length + line.length <= LINE_WIDTH)) return line;
    return `${open}\n${inner}${items.join(`,\n${inner}`)}\n${indent}${close}`;
  }
  return `${write(outline(text), "")}\n`;
}
