// Numbers and times as the console writes them.

const format = (value, settings) => new Intl.NumberFormat("en", settings).format(value);
const withUnit = (text, currency) => (currency ? `${text}\u00a0${currency}` : text);

/** Every digit. Given a decimal's text, Intl does not pass it through a float. */
export function exact(amount, currency) {
  const text = format(amount, { maximumFractionDigits: 20 });
  return withUnit(/\.\d$/.test(text) ? `${text}0` : text, currency);
}

/** An estimate: to the cent, or to three digits if it is small. */
export function rounded(value, currency) {
  const small = value !== 0 && Math.abs(value) < 1;
  const digits = small
    ? { maximumSignificantDigits: 3 }
    : { minimumFractionDigits: 2, maximumFractionDigits: 2 };
  return withUnit(format(value, digits), currency);
}

/** An estimate's error. One far below the estimate's last digit is only the noise of arithmetic. */
export const errorOf = ({ mean, std_error: error }) => rounded(error < 1e-9 * mean ? 0 : error);

/** A session's `value`: money in pricing, otherwise a float whose last digits are noise. */
export const sessionValue = (value, { kind, currency }) =>
  kind === "pricing" ? exact(value, currency) : format(value, { maximumSignificantDigits: 15 });

export const percent = (share) => format(share, { style: "percent", maximumFractionDigits: 1 });

/** For what is assured: rounding up would promise too much. */
export const percentAtLeast = (share) => percent(Math.floor(share * 1000 + 1e-6) / 1000);

export const tick = (value) =>
  format(value, { notation: value >= 1e4 ? "compact" : "standard", maximumSignificantDigits: 5 });

export const plural = (count, noun) => `${format(count)} ${noun}${count === 1 ? "" : "s"}`;

export const when = (time) =>
  new Date(time).toLocaleString("en", { dateStyle: "medium", timeStyle: "short" });

/** Until a time, in its two largest units. */
export function timeLeft(time) {
  const seconds = Math.max(0, Math.ceil((new Date(time) - Date.now()) / 1000));
  const parts = [
    [Math.floor(seconds / 86400), "d"],
    [Math.floor(seconds / 3600) % 24, "h"],
    [Math.floor(seconds / 60) % 60, "min"],
    [seconds % 60, "s"],
  ];
  const first = seconds ? parts.findIndex(([count]) => count) : 3;
  return parts
    .slice(first, first + 2)
    .map((part) => part.join("\u00a0"))
    .join(" ");
}
