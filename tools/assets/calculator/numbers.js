// Read a number as people write one, and write numbers as the package does.

// Python rounds the exact binary value, and a tie to the even digit.
const rounded = (value, digits) =>
  new Intl.NumberFormat("en-GB", { roundingMode: "halfEven", ...digits }).format(value.toFixed(60));
const whole = (value) => rounded(value, { maximumFractionDigits: 0 });
const significant = (value, figures) => rounded(value, { maximumSignificantDigits: figures });
const tidy = (value) => Number(value.toPrecision(12));
const withMinus = (text) => text.replace(/^-/, "−");
const exactPercent = (share) => `${tidy(100 * share)}%`;

function amount(value, figures = 3) {
  if (Math.abs(value) < 1e-6) return value === 0 ? "0" : value.toExponential(figures - 1);
  const places = Math.max(figures - 1 - Math.floor(Math.log10(Math.abs(value))), 0);
  return rounded(value, { minimumFractionDigits: places, maximumFractionDigits: places });
}

function percent(share) {
  if (share >= 0.995 && share < 1) return "over 99%";
  if (share >= 0.1) return `${whole(100 * share)}%`;
  return share >= 1e-4 ? `${significant(100 * share, 2)}%` : "under 0.01%";
}

const chanceInWords = (chance) => (chance < 0.01 ? "under 1%" : chance > 0.99 ? "over 99%" : percent(chance));

// In threes with one kind of separator, or in the Indian way: 2,00,000.
const GROUPED = /^[1-9]\d{0,2}([,. '’_])\d{3}(\1\d{3})*$|^[1-9]\d?(,\d\d)+,\d{3}$/;
const DECIMAL = /^[+-]?(\d+[.,·]?\d*|[.,·]\d+)(e[+-]?\d+)?$/i;

// Only a count can reach a thousand, so in any other figure a comma is the decimal mark.
function parseNumber(text, isCount) {
  if (isCount && GROUPED.test(text)) return Number(text.replace(/\D/g, ""));
  return DECIMAL.test(text) ? Number(text.replace(/[,·]/, ".")) : NaN;
}

// A figure is a "count", a "decimal", or a "percent", whose value is a share from 0 to 1.
const writeFigure = (value, kind) => ({ count: whole, decimal: String, percent: exactPercent })[kind](value);
const quoted = (text) => `“${[...text].length > 24 ? `${[...text].slice(0, 24).join("")}…` : text}”`;

// Give the value of what was typed, or else the fault in it. Nothing that has two readings is guessed.
function readFigure(typed, { kind, low, high }) {
  const text = typed.replace(/\s+/g, " ").trim(), digits = text.replace(/ ?%$/, ""), hasSign = digits !== text;
  const wanted = `a ${kind === "count" ? "whole " : ""}number from ${writeFigure(low, kind)} to ${writeFigure(high, kind)}`;
  if (!text) return { fault: `Give ${wanted}.` };
  const number = hasSign && kind === "count" ? NaN : parseNumber(digits, kind === "count");
  if (!Number.isFinite(number)) return { fault: `${quoted(text)} cannot be read. Give ${wanted}, in digits.` };
  const couldBeShare = number > 0 && (number < 1 || number === high);
  if (kind === "percent" && !hasSign && couldBeShare)
    return { fault: `${quoted(text)} could mean ${exactPercent(number)} or ${number}%. Write it with its % sign.` };
  const value = tidy(hasSign || kind === "percent" ? number / 100 : number);
  if (value < low || value > high || (kind === "count" && !Number.isInteger(value)))
    return { fault: `${quoted(text)} is not ${wanted}.` };
  return { value };
}
