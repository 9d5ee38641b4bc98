// Numbers, times and addresses as the page writes them.

const NONE = "–";

export const count = (value) => Math.round(value).toLocaleString("en-US");

export const counted = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;

export const fixed = (value, places) => (value === null ? NONE : value.toFixed(places));

export function amount(value) {
  if (value === null) return NONE;
  if (value > 0 && value < 0.1) return "<0.1";
  return value >= 10 || Number.isInteger(value) ? count(value) : value.toFixed(1);
}

/** Never rounded to 0% or 100% unless it is that. */
export function percent(share, places = 1) {
  if (share === null) return NONE;
  if (share === 0 || share === 1) return `${100 * share}%`;
  const least = 10 ** -places;
  if (100 * share < least) return `<${least.toFixed(places)}%`;
  if (100 * share > 100 - least) return `>${(100 - least).toFixed(places)}%`;
  return `${(100 * share).toFixed(places)}%`;
}

/** A computed probability is never certain, whatever a float makes of it. */
export const chance = (p) => percent(p === null ? null : Math.min(Math.max(p, 1e-9), 1 - 1e-9), 2);

/** Without the noise of binary fractions. */
export const plain = (value) => String(Number(value.toPrecision(12)));

/** To the second significant digit of its uncertainty, and one more to tell close means apart. */
export function measured(value, u) {
  if (value === null) return NONE;
  const places = 2 - Math.floor(Math.log10(u));
  return places <= 12 && Math.abs(value) < 1e12 ? value.toFixed(Math.max(places, 0)) : plain(value);
}

/** As it was sent, unless it has far more digits than its uncertainty gives meaning to. */
export function reading(value, u) {
  const [sent, rounded] = [plain(value), measured(value, u)];
  return sent.length > rounded.length + 2 ? rounded : sent;
}

export function range(lower, upper, write = plain) {
  if (lower === null) return upper === null ? "any" : `at most ${write(upper)}`;
  return upper === null ? `at least ${write(lower)}` : `${write(lower)} to ${write(upper)}`;
}

export function limits({ nominal, lower, upper, unit }) {
  const suffix = unit ? ` ${unit}` : "";
  if (lower === null && upper === null) return unit ? `in ${unit}, with no limits of its own` : "no limits of its own";
  return `${range(lower, upper)}${suffix}${nominal === null ? "" : `, nominal ${plain(nominal)}`}`;
}

/** Why one characteristic kept a part from being accepted. A mean is never rounded onto the limit that it is past. */
function concern({ tolerance: { name, unit, u, upper }, mean, side, limit }) {
  const rounded = Number(measured(mean, u));
  const value = `${name} ${plain(rounded === limit ? mean : rounded)}${unit ? ` ${unit}` : ""}`;
  if (side !== "near") return `${value} is ${side} ${plain(limit)}`;
  return limit === null ? value : `${value} is near the ${limit === upper ? "upper" : "lower"} limit`;
}

export function concerns({ worst, more }, most = worst.length) {
  const shown = worst.length + more > most ? worst.slice(0, Math.max(most - 1, 1)) : worst;
  const rest = worst.length + more - shown.length;
  return [...shown.map(concern), ...(rest ? [`and ${count(rest)} more`] : [])];
}

export const sentence = (text) => `${text.charAt(0).toUpperCase()}${text.slice(1)}${text.endsWith(".") ? "" : "."}`;

export function timeLeft(seconds) {
  const whole = Math.ceil(seconds);
  if (whole >= 7200) return `${Math.floor(whole / 3600)} h left`;
  return whole < 60 ? `${whole} s left` : `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, "0")} left`;
}

export function ago(seconds) {
  for (const [unit, size] of [["days", 86400], ["h", 3600], ["min", 60]]) {
    if (seconds >= 2 * size) return `${Math.floor(seconds / size)} ${unit} ago`;
  }
  return seconds < 1 ? "just now" : `${Math.floor(seconds)} s ago`;
}

export const clockTime = (time) => new Date(time).toLocaleTimeString("en-GB");

export const dateAndTime = (time) => new Date(time).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "long" });

export const lineAddress = (line) => `#/line/${encodeURIComponent(line)}`;

export const partAddress = (part, line) =>
  `#/part/${encodeURIComponent(part)}${line ? `/${encodeURIComponent(line)}` : ""}`;
