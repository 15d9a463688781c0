// A list of the API, a page at a time.

import { get } from "./api.js";
import { button, fill, h, hint, table } from "./dom.js";
import { action, alertArea } from "./feedback.js";
import { update } from "./live.js";

const LARGEST_PAGE = 1000;

/**
 * Fills `into` with `item(entry)`. `refresh` reads again as far as the list had been opened, and `restart`
 * only its first page. `onpage` is given the last page read.
 */
export function pager({ path, query: fixed = {}, size, into, item, read = get, empty, onpage }) {
  const [area, nothing] = [alertArea(), h("div")];
  let [entries, cursor, wanted, version] = [[], null, size, 0];

  async function load(known, from) {
    const mine = ++version;
    let page;
    do {
      const query = new URLSearchParams({
        ...fixed,
        limit: Math.min(LARGEST_PAGE, wanted - known.length),
        ...(from && { cursor: from }),
      });
      page = await read(`${path}?${query}`);
      [known, from] = [[...known, ...page.data], page.next_cursor];
    } while (from && known.length < wanted);
    if (mine !== version) return;
    [entries, cursor] = [known, from];
    onpage?.(page);
    update(into, entries.map(item));
    fill(nothing, !entries.length && empty && hint(empty));
    more.hidden = !cursor;
  }

  const more = button(
    "Show more",
    action(area, async () => {
      const shown = entries.length;
      wanted = shown + size;
      await load(entries, cursor);
      const first = into.children[shown];
      first?.setAttribute("tabindex", -1);
      first?.focus();
    }),
    { hidden: true },
  );
  function restart() {
    wanted = size;
    return load([], null);
  }
  return { refresh: () => load([], null), restart, footer: [nothing, area, more] };
}

export function pagedTable(label, columns, settings) {
  const body = h("tbody");
  const { refresh, footer } = pager({ into: body, ...settings });
  return { refresh, nodes: [table(label, columns, body), footer] };
}
