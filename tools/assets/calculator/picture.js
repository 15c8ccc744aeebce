// The saving against the number held out, with its interval, and with losses below the zero line.
const PLOT = { left: 62, top: 8, width: 278, height: 172 };

function ticks(low, high, mostSteps) {
  const least = (high - low) / mostSteps, power = 10 ** Math.floor(Math.log10(least));
  const step = [1, 2, 5, 10].find((times) => times * power >= least) * power;
  const first = Math.ceil(low / step);
  return range(Math.floor(high / step) - first + 1).map((i) => (first + i) * step);
}

// The ticks of one axis are all written alike.
function tickLabel(value, all) {
  const most = Math.max(...all.map(Math.abs)), [unit, letter] = most >= 1e6 ? [1e6, "M"] : most >= 1e4 ? [1e3, "k"] : [1, ""];
  if (value === 0) return "0";
  return withMinus(most < 0.005 ? Number(value.toPrecision(2)).toExponential() : significant(value / unit, 3) + letter);
}

function pictureOf(plan, N, savingLabel) {
  const { worthwhile, size, saving, savingAt, nearOptimal } = plan, { left, top, width, height } = PLOT;
  const last = worthwhile ? Math.min(Math.max(4 * size, 1.5 * nearOptimal[1]), N) : N;
  const sizes = linear(0, 1, 120).map((share) => SMALLEST + (last - SMALLEST) * share ** 2);
  const savings = sizes.map(savingAt), intervals = sizes.map(plan.savingIntervalAt);
  const [lows, highs] = [0, 1].map((end) => intervals.map((interval) => interval[end]));

  // The smallest holdouts can lose far more than the best one saves, so there the curve may leave the frame.
  const worstShown = worthwhile ? plan.savingInterval[0] : savingAt(N / 10);
  const depth = Math.max(0.6 * Math.max(...highs), -1.4 * worstShown);
  const floor = Math.max(1.05 * Math.min(...lows, 0), -depth);
  const ceiling = Math.max(1.08 * Math.max(...highs, saving), -0.15 * floor) || 1;
  const x = (n) => (width * n) / last, y = (value) => clip((height * (ceiling - value)) / (ceiling - floor), -1e5, 1e5);
  const points = (values) => values.map((value, i) => `${x(sizes[i]).toFixed(1)},${y(value).toFixed(1)}`);
  const zero = y(0), [nearLow, nearHigh] = (nearOptimal ?? []).map(x);

  const holder = document.createElement("div");
  holder.innerHTML = `<svg viewBox="0 0 360 220" role="img" aria-label="${savingLabel} against the number held out.">
    <clipPath id="calculator-frame"><rect width="${width}" height="${height}"/></clipPath>
    <g transform="translate(${left} ${top})" clip-path="url(#calculator-frame)">
      <rect class="loss" y="${zero}" width="${width}" height="${height}"/>
      ${worthwhile ? `<rect class="near" x="${nearLow}" width="${nearHigh - nearLow}" height="${zero}"/>` : ""}
      <polygon points="${[...points(highs), ...points(lows).reverse()].join(" ")}"/>
      <path class="axis zero" d="M0 ${zero}H${width}"/>
      <polyline points="${points(savings).join(" ")}"/>
      ${worthwhile ? `<circle cx="${x(size)}" cy="${y(saving)}" r="4.5"/>` : ""}
      ${height - zero > 18 ? `<text x="${width - 4}" y="${height - 5}" text-anchor="end">Worse than no score</text>` : ""}
    </g>
    <path class="axis" d="M${left} ${top}v${height}h${width}"/>
    ${ticks(0, last, 5.5).map((n, _, all) => `<text x="${left + x(n)}" y="196" text-anchor="middle">${tickLabel(n, all)}</text>`).join("")}
    ${ticks(floor, ceiling, 7.5).map((value, _, all) =>
      `<text x="${left - 5}" y="${top + y(value) + 4}" text-anchor="end">${tickLabel(value, all)}</text>`).join("")}
    <text x="${left + width / 2}" y="215" text-anchor="middle">People held out</text>
    <text transform="translate(10 ${top + height / 2}) rotate(-90)" text-anchor="middle">${savingLabel}</text></svg>`;
  return holder.firstChild;
}
