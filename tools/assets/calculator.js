// Join the calculator's form to planFromSummary, and show its answer in words and as a picture.
(() => {
  const form = document.querySelector(".calculator"), boxes = [...form.querySelectorAll("[type=number]")];
  const [answer, picture, python] = [".answer", "svg", ".python"].map((part) => form.querySelector(part));
  const whole = (n) => Math.round(n).toLocaleString("en-GB");
  const figures = (n, count) => n.toLocaleString("en-GB", { maximumSignificantDigits: count });

  function linkSlider(box) {
    const slider = box.nextElementSibling, logarithmic = "logarithmic" in box.dataset;
    const scale = logarithmic ? Math.log : Number, [low, high] = [box.min, box.max].map(scale);
    if (!logarithmic) slider.max = Math.round((high - low) * (high < 1 ? 100 : 1));
    function follow() {
      if (!box.validity.valid) return;
      slider.value = (slider.max * (scale(box.value) - low)) / (high - low);
      slider.setAttribute("aria-valuetext", box.value);
    }
    slider.addEventListener("input", () => {
      const place = low + ((high - low) * slider.value) / slider.max;
      const value = Number(logarithmic ? Math.exp(place).toPrecision(2) : place.toFixed(2));
      box.value = box.step === "1" ? Math.round(value) : value;
      slider.setAttribute("aria-valuetext", box.value);
    });
    box.addEventListener("input", follow);
    follow();
  }

  function ticks(end) {
    const power = 10 ** Math.floor(Math.log10(end / 4));
    const step = [1, 2, 5, 10].find((times) => end / (times * power) <= 4.5) * power;
    return [0, 1, 2, 3, 4].map((i) => i * step).filter((tick) => tick <= end);
  }

  function draw({ size, saving, savingAt, nearOptimal: [low, high] }, N) {
    const last = Math.min(Math.max(4 * size, 1.5 * high), N), top = 1.2 * saving;
    const x = (n) => 58 + (282 * n) / last, y = (events) => 198 - (188 * Math.max(events, 0)) / top;
    const short = (n) => (n >= 1e6 ? `${figures(n / 1e6, 3)}M` : n >= 1e5 ? `${figures(n / 1e3, 3)}k` : figures(n, 3));
    const sizes = [...Array(201).keys()].map((i) => last * (i / 200) ** 2);
    const points = sizes.map((n) => `${x(n).toFixed(1)},${y(n < 10 ? 0 : savingAt(n)).toFixed(1)}`);
    picture.innerHTML = `
      <rect class="near" x="${x(low)}" y="10" width="${x(high) - x(low)}" height="188"/>
      <text x="${x(high) + 5}" y="20">Nearly as good</text>
      <path class="axis" d="M58 10V198H340"/><polyline points="${points.join(" ")}"/>
      <circle cx="${x(size)}" cy="${y(saving)}" r="5"/>
      ${ticks(last).map((n) => `<text x="${x(n)}" y="215" text-anchor="middle">${short(n)}</text>`).join("")}
      ${ticks(top).map((n) => `<text x="53" y="${y(n) + 4}" text-anchor="end">${short(n)}</text>`).join("")}
      <text x="199" y="235" text-anchor="middle">People held out</text>
      <text transform="translate(11 104) rotate(-90)" text-anchor="middle">Events prevented</text>`;
  }

  function inWords(plan, { N, baselineC, prevalence, parameters }) {
    if (!plan.worthwhile)
      return ["No holdout pays.", `Among ${whole(N)} people, no refit is expected to beat care without a score.`];
    const [low, high] = plan.interval.map((n) => Number(n.toPrecision(2)));
    return [
      `Hold out ${whole(plan.size)} of ${whole(N)} people.`,
      `Any size from ${plan.nearOptimal.map(whole).join(" to ")} is nearly as good: it keeps 99% of the ` +
        `${figures(plan.saving, 3)} events prevented. The 90% interval for the best size is about ${whole(low)} to ` +
        (plan.interval[1] < N ? `${whole(high)}.` : "everyone, so a holdout is not shown to pay."),
      plan.size < plan.minimumSize &&
        `That size is below Riley's minimum of ${whole(plan.minimumSize)}, so the score may be overfitted.`,
      plan.effective < parameters &&
        `The ${parameters} parameters count as ${plan.effective}, because most are taken to be rare categories in a penalised fit.`,
      prevalence < 0.01 && `The event rate is in per cent: you gave ${figures(1000 * prevalence, 2)} in 1,000.`,
      baselineC === 0.5 && "If care without a score does better than chance, this holdout is too small.",
    ].filter(Boolean);
  }

  function fault({ baselineC, cStatistic }) {
    const box = boxes.find((one) => !one.validity.valid);
    if (box) {
      const [low, high] = [box.min, box.max].map((end) => figures(Number(end), 9));
      return `${box.labels[0].textContent}: give a ${box.step === "1" ? "whole " : ""}number from ${low} to ${high}.`;
    }
    return baselineC > cStatistic && "Care without a score has the higher C-statistic, so no refit could beat it.";
  }

  function show() {
    const given = Object.fromEntries(boxes.map((box) => [box.name, box.valueAsNumber]));
    for (const name of ["prevalence", "fraction", "riskReduction"])
      given[name] = Number((given[name] / 100).toPrecision(12));
    const problem = fault(given), plan = problem ? null : planFromSummary(given);
    answer.replaceChildren(...(plan ? inWords(plan, given) : [problem]).map((textContent) =>
      Object.assign(document.createElement("p"), { textContent })));
    if (plan?.worthwhile) draw(plan, given.N);
    else picture.replaceChildren();
    python.textContent = problem ? "" : `import optholdout as oh

plan = oh.plan_from_summary(
    prevalence=${given.prevalence},
    c_statistic=${given.cStatistic},
    parameters=${given.parameters},
    baseline_c=${given.baselineC},
    N=${whole(given.N).replaceAll(",", "_")},
    cost=oh.TopFractionCost(fraction=${given.fraction}, risk_reduction=${given.riskReduction}),
    rng=0,
)
print(plan)`;
  }

  boxes.forEach(linkSlider);
  form.addEventListener("input", show);
  form.addEventListener("submit", (event) => event.preventDefault());
  show();
})();
