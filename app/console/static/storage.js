// What this tab remembers. Storage can be full or forbidden; memory then serves until a reload.

const memory = new Map();

export function recall(name) {
  try {
    return memory.has(name) ? memory.get(name) : sessionStorage.getItem(`offerline.${name}`);
  } catch {
    return null;
  }
}

/** Null forgets. */
export function remember(name, text) {
  memory.set(name, text);
  try {
    sessionStorage.removeItem(`offerline.${name}`);
    if (text !== null) sessionStorage.setItem(`offerline.${name}`, text);
  } catch {
    // Kept in memory.
  }
}
