// What summary_plan.js needs of NumPy and SciPy.
const range = (count) => [...Array(count).keys()];
const sum = (values) => values.reduce((total, value) => total + value, 0);
const mean = (values) => sum(values) / values.length;
const clip = (value, low, high) => Math.min(Math.max(value, low), high);
const expit = (x) => 1 / (1 + Math.exp(-x));
const logit = (p) => Math.log(p / (1 - p));
const linear = (low, high, count) => range(count).map((i) => low + ((high - low) * i) / (count - 1));
const geometric = (low, high, count) => linear(Math.log(low), Math.log(high), count).map(Math.exp);

function dot(weights, term) {
  let total = 0;
  for (let i = 0; i < weights.length; i++) total += weights[i] * term(i);
  return total;
}

function quantiles(values, shares) {
  const sorted = Float64Array.from(values).sort();
  return shares.map((share) => {
    const place = share * (sorted.length - 1), below = Math.floor(place);
    return sorted[below] + (place - below) * (sorted[below + 1] - sorted[below]);
  });
}

// Where a rising function crosses zero, or the nearer end if it does not. Ridders' method.
function root(rising, low, high) {
  let atLow = rising(low), atHigh = rising(high), found = low;
  if (atLow >= 0) return low;
  if (atHigh <= 0) return high;
  for (let step = 0; step < 60; step++) {
    const middle = (low + high) / 2, atMiddle = rising(middle), before = found;
    found = middle - ((middle - low) * atMiddle) / Math.sqrt(atMiddle ** 2 - atLow * atHigh);
    const atFound = rising(found);
    if (atFound === 0 || (step > 0 && Math.abs(found - before) < 1e-13)) break;
    for (const [x, y] of [[middle, atMiddle], [found, atFound]]) {
      if (y < 0 && x > low) [low, atLow] = [x, y];
      if (y > 0 && x < high) [high, atHigh] = [x, y];
    }
  }
  return found;
}

// The last whole number from `inside` towards `outside` at which a condition still holds.
function lastInside(holds, inside, outside) {
  while (Math.abs(outside - inside) > 1) {
    const middle = Math.floor((inside + outside) / 2);
    if (holds(middle)) inside = middle;
    else outside = middle;
  }
  return inside;
}

// Sorted whole numbers from `low` to `high`, spread linearly and geometrically.
function integerGrid(low, high, points, landmarks = []) {
  if (high - low < 2 * points) return range(high - low + 1).map((i) => low + i);
  const sizes = [...linear(low, high, points), ...geometric(low, high, points), ...landmarks];
  return [...new Set(sizes.map((n) => clip(Math.round(n), low, high)))].sort((a, b) => a - b);
}

// The whole number at which a function is greatest, by closing in on the best point of a grid.
function argmaxInteger(objective, grid) {
  const values = grid.map(objective), top = values.indexOf(Math.max(...values));
  const [low, high] = [grid[top - 1] ?? grid[top], grid[top + 1] ?? grid[top]];
  return high - low <= 2 ? grid[top] : argmaxInteger(objective, integerGrid(low, high, 17, [grid[top]]));
}

// The chi-squared distribution function, by the series for the incomplete gamma function.
function chiSquared(df) {
  let logGamma = df % 2 ? Math.log(Math.PI) / 2 : 0;
  for (let a = df / 2; a > 0; a--) logGamma += Math.log(a);
  return (x) => {
    let term = 1, series = 1;
    for (let a = df / 2 + 1; term > 1e-16 * series; a++) series += term *= x / 2 / a;
    return series * Math.exp((df / 2) * Math.log(x / 2) - x / 2 - logGamma);
  };
}
const squaredNormal = chiSquared(1);
const normalCdf = (z) => (1 + Math.sign(z) * Math.min(squaredNormal(Math.min(z * z, 81)), 1)) / 2;
const normalQuantile = (p) => root((z) => normalCdf(z) - p, -8, 8);

// The not-a-knot cubic spline through (x, y), and its slope at the last point.
function spline(x, y) {
  const last = x.length - 1, h = range(last).map((i) => x[i + 1] - x[i]);
  const slopes = h.map((step, i) => (y[i + 1] - y[i]) / step), m = x.map(() => 0);
  for (let sweep = 0; sweep < 60; sweep++) {
    for (let i = 1; i < last; i++)
      m[i] = (6 * (slopes[i] - slopes[i - 1]) - h[i - 1] * m[i - 1] - h[i] * m[i + 1]) / (2 * (h[i - 1] + h[i]));
    m[0] = m[1] + ((m[1] - m[2]) * h[0]) / h[1];
    m[last] = m[last - 1] + ((m[last - 1] - m[last - 2]) * h[last - 1]) / h[last - 2];
  }
  function at(place) {
    const i = lastInside((knot) => x[knot] <= place, 0, last), t = (place - x[i]) / h[i], u = 1 - t;
    return u * y[i] + t * y[i + 1] + (h[i] ** 2 * ((u ** 3 - u) * m[i] + (t ** 3 - t) * m[i + 1])) / 6;
  }
  return { at, lastSlope: slopes[last - 1] + (h[last - 1] * (2 * m[last] + m[last - 1])) / 6 };
}
