// plan_from_summary(..., rng=0), step for step. PACKAGE holds the package's own constants, draws and
// sentences. Equation numbers are those of the chapter on normal theory.
const { fine: Z, fineWeights: Z_WEIGHTS, reach: REACH, smallestSize: SMALLEST } = PACKAGE;
const ranks = (rho) => Z.map((z) => normalCdf((z * rho) / Math.sqrt(2 - rho * rho)) - 0.5);
const TRUE_RANKS = ranks(1);

// Equations (1.1) and (1.2).
function population(prevalence, cStatistic) {
  function withSpread(sigma) {
    const mu = root((mu) => dot(Z_WEIGHTS, (i) => expit(mu + sigma * Z[i])) - prevalence, -200, 200);
    const risk = (z) => expit(mu + sigma * z);
    const cOf = (rank) => 0.5 + dot(Z_WEIGHTS, (i) => rank[i] * risk(Z[i])) / (prevalence * (1 - prevalence));
    return { prevalence, mu, sigma, risk, cOf };
  }
  return withSpread(root((sd) => withSpread(sd).cOf(TRUE_RANKS) - cStatistic, 1e-4, 30));
}

// The mean true risk of those who have the score s, whose correlation to the truth is rho.
function meanRisk({ risk }, rho, s) {
  const { inner, innerWeights } = PACKAGE, spread = Math.sqrt(1 - rho * rho);
  return dot(innerWeights, (i) => risk(rho * s + spread * inner[i]));
}

// Equation (1.3), for a score that predicts the threshold, if there is one, at s = atThreshold().
function expectedCost(people, { fraction, risk_reduction, threshold }, rho, atThreshold) {
  const cut = clip(threshold ? atThreshold() : normalQuantile(1 - fraction), -REACH, REACH);
  let cost = 0, total = 0;
  for (const end of [-REACH, REACH]) {
    PACKAGE.panel.forEach((node, i) => {
      const s = cut + (end - cut) * node, risk = meanRisk(people, rho, s), treated = end > 0;
      const weight = Math.abs(end - cut) * PACKAGE.panelWeights[i] * Math.exp((-s * s) / 2);
      cost += weight * (threshold
        ? risk - (treated * (risk - threshold)) / (1 - threshold)
        : people.prevalence - treated * risk_reduction * risk);
      total += weight;
    });
  }
  return cost / total;
}

// The cost of a calibrated score, or of one decision for everybody if that is less.
function calibratedCost(people, use, rho) {
  const { threshold } = use, atThreshold = () => root((s) => meanRisk(people, rho, s) - threshold, -REACH, REACH);
  const own = expectedCost(people, use, rho, atThreshold);
  return threshold ? Math.min(own, people.prevalence, ((1 - people.prevalence) * threshold) / (1 - threshold)) : own;
}

// Equation (1.4): the errors in the intercept and the slope, and tau squared, of refits to one person.
function unitErrors({ risk }, parameters) {
  const { pairs, lattice } = PACKAGE;
  const points = lattice.map((step) => range(pairs).map((i) => (((step * i) % pairs) + 0.5) / pairs));
  const opposed = (shares) => shares.map(normalQuantile).flatMap((z) => [z, -z]);
  const standardised = (x) => x.map((value) => value / Math.sqrt(mean(x.map((v) => v * v))));
  const first = standardised(opposed(points[1])), other = opposed(points[2]);
  const overlap = mean(other.map((v, i) => v * first[i]));
  const second = standardised(other.map((v, i) => v - overlap * first[i]));
  const df = Math.max(parameters - 1, 1), cdf = chiSquared(df);
  const squares = points[0].map((p) => root((x) => cdf(x) - (1 - p), 0, df + 10 * Math.sqrt(df)));

  const [w0, w1, w2] = [0, 1, 2].map((power) => dot(Z_WEIGHTS, (i) => risk(Z[i]) * (1 - risk(Z[i])) * Z[i] ** power));
  const determinant = w0 * w2 - w1 * w1;
  return range(2 * pairs).map((i) => ({
    intercept: first[i] * Math.sqrt(w2 / determinant),
    slope: (second[i] - (w1 * first[i]) / Math.sqrt(determinant)) / Math.sqrt(w2),
    noise: (squares[i >> 1] * (parameters - 1)) / mean(squares) / w0,
  }));
}

// The excess cost of a refit over the `best` score, as a function of its size.
function excessCurve(people, use, parameters, best, overChance) {
  const errors = unitErrors(people, parameters), { steepest, logKnots } = PACKAGE;
  const naturalSize = mean(errors.map((one) => one.intercept ** 2 + one.slope ** 2 + one.noise)) / people.sigma ** 2;
  const largest = PACKAGE.sizeReach * clip(naturalSize, 10 * SMALLEST, 1e12);
  const sizes = geometric(SMALLEST, largest, PACKAGE.sizes).map(Math.round), logSizes = sizes.map(Math.log);
  const excesses = sizes.map((n) => mean(errors.map(({ intercept, slope, noise }) => {
    const a = people.mu + intercept / Math.sqrt(n), b = people.sigma + slope / Math.sqrt(n);
    const d = Math.sqrt(b * b + noise / n);
    return expectedCost(people, use, clip(b / d, -1, 1), () => (logit(use.threshold) - a) / d) - best;
  })));

  const negligible = 1e-12 * (Math.abs(Math.max(overChance, excesses.at(-1))) || 1);
  let scaled = 0; // which never falls, so that the excess falls no faster than a power of the size
  const logExcess = spline(logSizes, sizes.map((n, i) => {
    scaled = Math.max(scaled, Math.max(excesses[i], negligible) * n ** steepest);
    return Math.log(scaled / n ** steepest);
  }));
  // A plan keeps its curve at knots in log n, which shows where the excess bends sharply.
  const kept = spline(logKnots, logKnots.map((knot) => {
    const inside = clip(knot, logSizes[0], logSizes.at(-1));
    return Math.exp(logExcess.at(inside) + Math.min(logExcess.lastSlope, 0) * Math.max(knot - inside, 0));
  }));
  return (n) => kept.at(Math.log(n));
}

// Equation (2.1): each draw's gain, and the factor on its excess, paired as the package pairs them.
function drawCurves(gain, gainPerC, excessSd) {
  const factors = PACKAGE.pairing.map((i) => Math.exp(excessSd * PACKAGE.normal[i])), meanFactor = mean(factors);
  return PACKAGE.normal.map((z, i) => ({
    gain: gain + gainPerC * PACKAGE.gainDeparture * z,
    factor: factors[i] / meanFactor,
  }));
}

// Equations (3.1) and (3.2).
function rileyMinimum(prevalence, cStatistic, parameters) {
  const { shrinkage, optimism, riskMargin, z } = PACKAGE.riley;
  const entropy = (q) => (q > 0 && q < 1 ? -q * Math.log(q) - (1 - q) * Math.log1p(-q) : 0);
  const d = Math.SQRT2 * normalQuantile(cStatistic);
  const remaining = (shift) => dot(Z_WEIGHTS, (i) => entropy(expit(logit(prevalence) + d * (Z[i] + shift))));
  const explained = entropy(prevalence) - (1 - prevalence) * remaining(-d / 2) - prevalence * remaining(d / 2);
  const r2 = -Math.expm1(-2 * explained), most = -Math.expm1(-2 * entropy(prevalence));
  const sizes = [shrinkage, r2 / (r2 + optimism * most)].map((s) => parameters / ((s - 1) * Math.log1p(-r2 / s)));
  return Math.ceil(Math.max(...sizes, (z / riskMargin) ** 2 * prevalence * (1 - prevalence)));
}

const central = (values) => quantiles(values, [(1 - PACKAGE.level) / 2, (1 + PACKAGE.level) / 2]);

// The size that saves most, which is N if none saves anything, and the run of sizes that are nearly as good.
function bestSize(savingAt, N) {
  const grid = integerGrid(SMALLEST, N, 500), size = argmaxInteger(savingAt, grid);
  if (!(savingAt(size) > 0)) return { size: N };
  const isNear = (n) => savingAt(n) >= PACKAGE.nearOptimalShare * savingAt(size);
  const outside = [grid.findLast((n) => n < size && !isNear(n)) ?? SMALLEST - 1, grid.find((n) => n > size && !isNear(n))];
  return { size, nearOptimal: outside.map((end) => lastInside(isNear, size, end)) };
}

// Each draw's own best size, which is N if none pays.
function drawnOptima(draws, excess, size, N) {
  const offsets = geometric(1e-4, 0.3, PACKAGE.gridPoints / 5);
  const around = [0, ...offsets].flatMap((offset) => [size * Math.exp(offset), size * Math.exp(-offset)]);
  const grid = integerGrid(SMALLEST, N, PACKAGE.gridPoints / 2, around), excesses = grid.map(excess);
  return draws.map(({ gain, factor }) => {
    const saving = (i) => (gain - factor * excesses[i]) * (N - grid[i]);
    let top = -1, most = 0;
    for (let i = 0; i < grid.length; i++) {
      if (saving(i) <= most) continue;
      top = i;
      most = saving(i);
    }
    if (top < 0) return N;
    if (top === 0) return SMALLEST;
    // A parabola through the neighbours keeps the ends of an interval from snapping to the grid.
    const [rises, falls] = [top, top + 1].map((i) => (saving(i) - saving(i - 1)) / (grid[i] - grid[i - 1]));
    const [left, right] = [top, top + 1].map((i) => (grid[i] + grid[i - 1]) / 2);
    return Math.round(left + (rises / (rises - falls)) * (right - left));
  });
}

const filled = (sentence, figures) => PACKAGE.sentences[sentence].replace(/\{(\w+)\}/g, (_, name) => figures[name]);

function warningsOf(plan, { parameters, baseline_c }, effective) {
  const { worthwhile, size, chanceOfLoss, minimumSize, nearOptimal } = plan;
  return [
    !worthwhile && filled("noSizePays"),
    worthwhile && chanceOfLoss > PACKAGE.notableChanceOfLoss && filled("maySaveNothing", { chance: chanceInWords(chanceOfLoss) }),
    worthwhile && plan.saving < 1 && filled("trifle"),
    worthwhile && size < minimumSize &&
      filled(minimumSize <= nearOptimal[1] ? "justBelowMinimum" : "belowMinimum", { minimum: whole(minimumSize) }),
    baseline_c === 0.5 && filled("uninformedCare"),
    effective < parameters && filled("manyParameters", { parameters: whole(parameters), effective: whole(effective) }),
  ].filter(Boolean);
}

// The verdict, the size and the saving. `given` holds the package's arguments, with either a
// threshold or a fraction and a risk_reduction.
function decide(people, given) {
  const { c_statistic, parameters, baseline_c, N } = given;
  const baseline = root((rho) => people.cOf(ranks(rho)) - baseline_c, 0, 1);
  const [uninformed, k1, best] = [0, baseline, 1].map((rho) => calibratedCost(people, given, rho));

  // Equation (2.2).
  const effective = Math.min(parameters, Math.round(PACKAGE.dense * (parameters / PACKAGE.dense) ** PACKAGE.exponent));
  const excessSd = Math.hypot(PACKAGE.excessDeparture, Math.log(parameters / effective) / 2);
  const excess = excessCurve(people, given, effective, best, uninformed - best);
  const draws = drawCurves(k1 - best, (uninformed - best) / (c_statistic - 0.5), excessSd);
  // Rounded as the package's k2 is, so that a gain too small for a float is no gain.
  const savingAt = (n) => (k1 - (k1 + (excess(n) - (k1 - best)))) * (N - n);
  function drawnSavings(n) {
    const atSize = excess(n);
    return draws.map(({ gain, factor }) => (gain - factor * atSize) * (N - n));
  }

  const { size, nearOptimal } = bestSize(savingAt, N), worthwhile = size < N, saving = worthwhile ? savingAt(size) : 0;
  const savings = drawnSavings(size), [least, greatest] = central(savings);
  return {
    verdict: !worthwhile ? "noHoldoutPays" : least <= 0 ? "notShownToPay" : "holdOut",
    worthwhile, size, nearOptimal, saving, savingAt, effective, excess, draws,
    savingInterval: [Math.min(least, saving), Math.max(greatest, saving)],
    savingIntervalAt: (n) => central(drawnSavings(n)),
    chanceOfLoss: mean(savings.map((one) => one <= 0)),
    costPerPersonHeldOut: saving / Math.max(N - size, 1),
    expectedEvents: (given.threshold ? people.prevalence : k1) * size, // a threshold states no effect of treatment
  };
}

function planFromSummary(given) {
  const { prevalence, c_statistic, parameters, N, fraction, threshold } = given;
  const people = population(prevalence, c_statistic);
  const { effective, excess, draws, ...decision } = decide(people, given), { verdict, size } = decision;
  const optima = drawnOptima(draws, excess, size, N), [fewest, most] = central(optima);
  const plan = {
    ...decision,
    whatIf: (changes) => decide(people, { ...given, ...changes }), // for the same prevalence and C-statistic
    headline: filled(verdict, { size: whole(size), N: whole(N), share: percent(size / N) }),
    interval: [Math.min(Math.floor(fewest), size), clip(Math.ceil(most), size, N)],
    chanceNoGain: mean(optima.map((one) => one === N)),
    minimumSize: rileyMinimum(prevalence, c_statistic, parameters),
    // Whom the best score treats, in both ways of saying it.
    shareTreated: fraction ?? normalCdf((people.mu - logit(threshold)) / people.sigma),
    lowestRiskTreated: threshold ?? people.risk(normalQuantile(1 - fraction)),
  };
  return { ...plan, warnings: warningsOf(plan, given, effective) };
}
