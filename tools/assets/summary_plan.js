// plan_from_summary with a TopFractionCost, for the calculator. Equation numbers are those of the
// chapter on normal theory, and a browser test holds the two to the same answers.
const planFromSummary = (() => {
  const REACH = 6.5, SIZES = 14, SMALLEST = 10, PAIRS = 16, DRAWS = 1000;
  const GAIN_DEPARTURE = 0.044, EXCESS_DEPARTURE = 0.44, DENSE = 30, EXPONENT = 0.4;

  const range = (count) => [...Array(count).keys()];
  const dot = (weights, term) => weights.reduce((sum, weight, i) => sum + weight * term(i), 0);
  const mean = (values) => dot(values, () => 1 / values.length);
  const expit = (x) => 1 / (1 + Math.exp(-x));
  const geometric = (low, high, count) =>
    range(count).map((i) => low * (high / low) ** (i / (count - 1)));

  // Where a rising function crosses zero, or the nearer end if it does not.
  function root(rising, low, high, steps = 40) {
    for (let step = 0; step < steps; step++) {
      const middle = (low + high) / 2;
      if (rising(middle) < 0) low = middle;
      else high = middle;
    }
    return (low + high) / 2;
  }

  // The chi-squared distribution function, by the series for the incomplete gamma function.
  function chiSquared(df) {
    let logGamma = df % 2 ? Math.log(Math.PI) / 2 : 0;
    for (let a = df / 2; a > 0; a--) logGamma += Math.log(a);
    return (x) => {
      let term = 1, sum = 1;
      for (let a = df / 2 + 1; term > 1e-16 * sum; a++) sum += term *= x / 2 / a;
      return sum * Math.exp((df / 2) * Math.log(x / 2) - x / 2 - logGamma);
    };
  }
  const squaredNormal = chiSquared(1);
  const normalCdf = (z) => (1 + Math.sign(z) * squaredNormal(z * z)) / 2;
  const normalQuantile = (p) => root((z) => normalCdf(z) - p, -8, 8);

  // The trapezium rule for a standard normal variable, which converges very fast.
  function normalRule(reach, count) {
    const nodes = range(count).map((i) => reach * ((2 * i) / (count - 1) - 1));
    const density = nodes.map((z) => Math.exp((-z * z) / 2)), total = mean(density) * count;
    return [nodes, density.map((value) => value / total)];
  }
  const [Z, Z_WEIGHTS] = normalRule(9, 181), [INNER, INNER_WEIGHTS] = normalRule(6, 31);

  // Gauss-Legendre nodes and weights from 0 to 1, by Newton's method.
  const LEGENDRE = range(24).map((i) => {
    let x = Math.cos((Math.PI * (i + 0.75)) / 24.5), slope;
    for (let step = 0; step < 5; step++) {
      let before = 1, value = x;
      for (let k = 2; k <= 24; k++) [before, value] = [value, ((2 * k - 1) * x * value - (k - 1) * before) / k];
      slope = (24 * (x * value - before)) / (x * x - 1);
      x -= value / slope;
    }
    return { node: (x + 1) / 2, weight: 1 / ((1 - x * x) * slope ** 2) };
  });
  const LOG_KNOTS = range(100).map((i) => i / 5);
  const QUANTILES = range(DRAWS).map((i) => normalQuantile((i + 0.5) / DRAWS));
  const ranks = (rho) => Z.map((z) => normalCdf((z * rho) / Math.sqrt(2 - rho * rho)) - 0.5);
  const TRUE_RANKS = ranks(1);

  // Equations (1.1) and (1.2).
  function population(prevalence, cStatistic) {
    function withSpread(sigma) {
      const rate = (mu) => dot(Z_WEIGHTS, (i) => expit(mu + sigma * Z[i]));
      const mu = root((mu) => rate(mu) - prevalence, -200, 200);
      const risk = (z) => expit(mu + sigma * z);
      const cOf = (rank) =>
        0.5 + dot(Z_WEIGHTS, (i) => rank[i] * risk(Z[i])) / (prevalence * (1 - prevalence));
      return { sigma, risk, cOf };
    }
    return withSpread(root((sd) => withSpread(sd).cOf(TRUE_RANKS) - cStatistic, 1e-4, 30, 30));
  }

  // Equation (1.3): the events per person that a score prevents, by its correlation to the truth.
  function prevention({ risk }, fraction, riskReduction) {
    const cut = normalQuantile(1 - fraction), scores = LEGENDRE.map(({ node }) => cut + (REACH - cut) * node);
    const weights = LEGENDRE.map(({ weight }, i) =>
      (riskReduction * weight * (REACH - cut) * Math.exp(-(scores[i] ** 2) / 2)) / Math.sqrt(2 * Math.PI));
    return (rho) => {
      const spread = Math.sqrt(1 - rho * rho);
      return dot(weights, (i) => dot(INNER_WEIGHTS, (j) => risk(rho * scores[i] + spread * INNER[j])));
    };
  }

  // Equation (1.4): the error in the slope, and tau squared, of 32 refits to one person.
  function unitErrors({ risk, sigma }, parameters) {
    const points = (step) => range(PAIRS).map((i) => (((step * i) % PAIRS) + 0.5) / PAIRS);
    const paired = (step) => points(step).flatMap((p) => [normalQuantile(p), -normalQuantile(p)]);
    const unit = (x) => x.map((value) => value / Math.sqrt(mean(x.map((v) => v * v))));
    const first = unit(paired(7)), other = paired(5), overlap = mean(other.map((v, i) => v * first[i]));
    const second = unit(other.map((v, i) => v - overlap * first[i]));
    const df = Math.max(parameters - 1, 1), cdf = chiSquared(df), most = df + 10 * Math.sqrt(df);
    const squares = points(1).map((p) => root((x) => cdf(x) - (1 - p), 0, most));

    const [w0, w1, w2] = [0, 1, 2].map((power) =>
      dot(Z_WEIGHTS, (i) => risk(Z[i]) * (1 - risk(Z[i])) * Z[i] ** power));
    const determinant = w0 * w2 - w1 * w1;
    const refits = range(2 * PAIRS).map((i) => ({
      slope: (second[i] - (w1 * first[i]) / Math.sqrt(determinant)) / Math.sqrt(w2),
      noise: (squares[i >> 1] * (parameters - 1)) / mean(squares) / w0,
    }));
    return { refits, naturalSize: ((w0 + w2) / determinant + (parameters - 1) / w0) / sigma ** 2 };
  }

  // The not-a-knot cubic spline through (x, y), which goes on straight past the last point.
  function spline(x, y) {
    const last = x.length - 1, h = range(last).map((i) => x[i + 1] - x[i]);
    const slopes = h.map((step, i) => (y[i + 1] - y[i]) / step), m = x.map(() => 0);
    for (let sweep = 0; sweep < 60; sweep++) {
      for (let i = 1; i < last; i++)
        m[i] = (6 * (slopes[i] - slopes[i - 1]) - h[i - 1] * m[i - 1] - h[i] * m[i + 1]) / (2 * (h[i - 1] + h[i]));
      m[0] = m[1] + ((m[1] - m[2]) * h[0]) / h[1];
      m[last] = m[last - 1] + ((m[last - 1] - m[last - 2]) * h[last - 1]) / h[last - 2];
    }
    const lastSlope = Math.min(slopes[last - 1] + (h[last - 1] * (2 * m[last] + m[last - 1])) / 6, 0);
    return (at) => {
      if (at >= x[last]) return y[last] + lastSlope * (at - x[last]);
      if (at <= x[0]) return y[0];
      const i = x.findIndex((knot) => knot > at) - 1, t = (at - x[i]) / h[i], u = 1 - t;
      return u * y[i] + t * y[i + 1] + (h[i] ** 2 * ((u ** 3 - u) * m[i] + (t ** 3 - t) * m[i + 1])) / 6;
    };
  }

  // Equations (3.1) and (3.2).
  function rileyMinimum(prevalence, cStatistic, parameters) {
    const entropy = (q) => (q > 0 && q < 1 ? -q * Math.log(q) - (1 - q) * Math.log1p(-q) : 0);
    const d = Math.SQRT2 * normalQuantile(cStatistic), logOdds = Math.log(prevalence / (1 - prevalence));
    const remaining = (shift) => dot(Z_WEIGHTS, (i) => entropy(expit(logOdds + d * (Z[i] + shift))));
    const explained = entropy(prevalence) - (1 - prevalence) * remaining(-d / 2) - prevalence * remaining(d / 2);
    const r2 = -Math.expm1(-2 * explained), most = -Math.expm1(-2 * entropy(prevalence));
    const sizes = [0.9, r2 / (r2 + 0.05 * most)].map((s) => parameters / ((s - 1) * Math.log1p(-r2 / s)));
    return Math.ceil(Math.max(...sizes, (1.96 / 0.05) ** 2 * prevalence * (1 - prevalence)));
  }

  // The 90% interval for the best size, from the draws (2.1), which a lattice pairs evenly.
  function sizeInterval(sizes, excesses, N, gain, gainError, excessSd) {
    const best = range(DRAWS).map((j) => {
      const drawnGain = gain + gainError * GAIN_DEPARTURE * QUANTILES[j];
      const factor = Math.exp(excessSd * QUANTILES[(j * 619) % DRAWS] - excessSd ** 2 / 2);
      let size = N, most = 0;
      for (let i = 0; i < sizes.length; i++) {
        const saving = (drawnGain - factor * excesses[i]) * (N - sizes[i]);
        if (saving > most) [size, most] = [sizes[i], saving];
      }
      return size;
    });
    best.sort((a, b) => a - b);
    return [best[0.05 * DRAWS], best[0.95 * DRAWS - 1]].map(Math.round);
  }

  return ({ prevalence, cStatistic, parameters, N, baselineC, fraction, riskReduction }) => {
    const people = population(prevalence, cStatistic), prevented = prevention(people, fraction, riskReduction);
    const baseline = root((rho) => people.cOf(ranks(rho)) - baselineC, 0, 1, 26);
    const most = prevented(1), overChance = most - prevented(0);
    const gain = baselineC < cStatistic ? most - prevented(baseline) : 0;

    // Equation (2.2).
    const effective = Math.min(parameters, Math.round(DENSE * (parameters / DENSE) ** EXPONENT));
    const excessSd = Math.hypot(EXCESS_DEPARTURE, Math.log(parameters / effective) / 2);
    const { refits, naturalSize } = unitErrors(people, effective);
    const largest = 300 * Math.min(Math.max(naturalSize, 10 * SMALLEST), 1e12);
    let scaled = 0; // the excess may not fall faster than the cube of the size
    const calculated = geometric(SMALLEST, largest, SIZES).map(Math.round);
    const logExcess = spline(calculated.map(Math.log), calculated.map((n) => {
      const each = refits.map(({ slope, noise }) => {
        const b = people.sigma + slope / Math.sqrt(n);
        return most - prevented(Math.max(Math.min(b / Math.sqrt(b * b + noise / n), 1), -1));
      });
      scaled = Math.max(scaled, Math.max(mean(each), 1e-12 * overChance) * n ** 3);
      return Math.log(scaled / n ** 3);
    }));
    // A plan keeps its curve at knots in log n, which shows where the excess bends sharply.
    const atKnots = spline(LOG_KNOTS, LOG_KNOTS.map((knot) => Math.exp(logExcess(knot))));
    const excess = (n) => atKnots(Math.log(n));
    const savingAt = (n) => (gain - excess(n)) * (N - n);

    const sizes = geometric(SMALLEST, N, 1000), savings = sizes.map(savingAt);
    const top = savings.indexOf(Math.max(...savings)), around = [sizes[top - 1] ?? SMALLEST, sizes[top + 1] ?? N];
    const size = Math.round(root((n) => savingAt(n - 0.5) - savingAt(n + 0.5), ...around));
    const saving = savingAt(size);
    if (!(saving > 0 && size < N)) return { worthwhile: false, size: N, savingAt };
    const [low, high] = sizeInterval(sizes, sizes.map(excess), N, gain, overChance / (cStatistic - 0.5), excessSd);
    return {
      worthwhile: true, size, saving, savingAt, effective,
      nearOptimal: [
        Math.max(Math.ceil(root((n) => savingAt(n) - 0.99 * saving, 1, size)), SMALLEST),
        Math.floor(root((n) => 0.99 * saving - savingAt(n), size, N)),
      ],
      interval: [Math.min(low, size), Math.max(high, size)],
      minimumSize: rileyMinimum(prevalence, cStatistic, parameters),
    };
  };
})();
