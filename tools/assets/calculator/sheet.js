// A plan in plain words. A `question` holds the figures that were `given`, the user's `names`, and
// the set of figures that are still the `examples`. Whatever a user wrote goes in as text.
const LEVEL = exactPercent(PACKAGE.level);
const CLOSE_CALL = 0.015; // other draws seldom move the chance of saving nothing by more
const HARDLY_ANYBODY = 0.001, OTHER_CARE = 0.03;
const VERDICTS = { holdOut: "Hold out", notShownToPay: "Not shown to pay", noHoldoutPays: "No holdout pays" };

function element(tag, ...children) {
  const [name, className] = tag.split("."), made = document.createElement(name);
  if (className) made.className = className;
  made.append(...children.filter(Boolean));
  return made;
}
const paragraph = (...sentences) => element("p", sentences.filter(Boolean).join(" "));
const section = (tag, title, ...children) => element(tag, element("h2", title), ...children);
const between = (ends, write) => ends.map((end) => withMinus(write(end))).join(" to ");
const eventsOf = ({ outcome }) => (outcome ? `cases of ${outcome.replace(/^an? /, "")}` : "events");
const savingLabel = ({ threshold }) => (threshold ? "Net true positives gained" : "Events prevented");

function whoIsTreated({ shareTreated, lowestRiskTreated }, { threshold }) {
  const about = (share) => percent(share).replace(/^\d/, "about $&");
  return threshold
    ? `A well-trained score puts ${about(shareTreated)} of people at or above that risk.`
    : `With a well-trained score, the lowest risk among them is ${about(lowestRiskTreated)}.`;
}

function decision(plan, { given: { N, threshold }, names }) {
  const purpose = "Those held out get care without the score, so that the next score can learn from outcomes that no score has changed.";
  if (!plan.worthwhile)
    return [paragraph(purpose, "Here no number of them is expected to be enough.",
      `The chance that a holdout of some size would pay is ${chanceInWords(1 - plan.chanceNoGain)}.`)];
  const saving = threshold
    ? `gain ${amount(plan.saving)} net true positives`
    : `prevent ${amount(plan.saving)} ${eventsOf(names)}`;
  const [fewest, most] = plan.interval;
  return [
    paragraph(purpose, `The other ${whole(N - plan.size)} are scored.`,
      `Compared with care without a score, that is expected to ${saving} between one update and the next`,
      `(${LEVEL} interval ${between(plan.savingInterval, amount)}).`),
    paragraph(`Any size from ${between(plan.nearOptimal, whole)} keeps ${exactPercent(PACKAGE.nearOptimalShare)} of that saving.`,
      `The truly best size may be from ${whole(fewest)} to ${most < N ? whole(most) : "everyone, which means using no score"}`,
      `(${LEVEL} interval).`),
  ];
}

function netTruePositives({ given: { threshold } }) {
  const against = significant((1 - threshold) / threshold, 3), weight = significant(threshold / (1 - threshold), 3);
  return section("div.unit", "What the saving is counted in", paragraph(
    "A true positive is someone who is treated, and who without treatment would have had the event.",
    "A false positive is someone treated who would not.",
    `The threshold of ${exactPercent(threshold)} is odds of 1 to ${against}, so each false positive is counted as ${weight} of a true one, and subtracted.`,
    "That gives the net true positives. They are not a count of events prevented, which would depend on how well treatment works."));
}

function price(plan, { given: { threshold }, names }) {
  const [each, all] = [1000, plan.size].map((people) => amount(people * plan.costPerPersonHeldOut, 2));
  const loss = threshold ? `${each} fewer net true positives` : `${each} more ${eventsOf(names)}`;
  return section("div.price", "The price for those held out", paragraph(
    `For every 1,000 of them, expect ${loss} than if they were scored, or about ${all} among all ${whole(plan.size)}.`,
    "That loss falls on the people whose treatment the score would have changed.",
    `In all, expect about ${amount(plan.expectedEvents, 2)} ${eventsOf(names)} among those held out${threshold ? ", less any that treatment prevents" : ""}.`));
}

function doubts(plan, { given }) {
  const line = PACKAGE.notableChanceOfLoss, { chanceOfLoss, worthwhile, shareTreated } = plan;
  const own = [
    worthwhile && Math.abs(chanceOfLoss - line) <= CLOSE_CALL + 1e-9 &&
      `The verdict is a close call. It turns on whether the chance of saving nothing, here ${chanceInWords(chanceOfLoss)}, is over ${exactPercent(line)}.`,
    given.threshold && Math.min(shareTreated, 1 - shareTreated) < HARDLY_ANYBODY &&
      `At this threshold almost ${shareTreated < 0.5 ? "nobody" : "everybody"} is treated, so a score has next to nothing to decide. Check the threshold.`,
  ];
  const always = "Nothing was measured: this is theory from published figures. No interval allows for a wrong figure.";
  return section("div.doubts", "Reasons for doubt", element("ul",
    ...plan.warnings.map((text) => element("li.warning", text)),
    ...[...own, always].filter(Boolean).map((text) => element("li", text))));
}

function figure(plan, { given }) {
  const marks = plan.worthwhile ? " The dot is the best size, and the green strip is nearly as good." : "";
  return element("figure", pictureOf(plan, given.N, savingLabel(given)),
    element("figcaption", `The expected saving, with its ${LEVEL} interval.${marks}`));
}

// The same question with one figure changed: how treatment is used, and then how good care is without a score.
function variations(plan, given) {
  const name = given.threshold ? "threshold" : "risk_reduction", share = given[name], { baseline_c, c_statistic } = given;
  const [lower, higher] = [share / 2, Math.min(1.5 * share, (1 + share) / 2)].map((one) => Number(one.toPrecision(4)));
  const [worse, better] = [-OTHER_CARE, OTHER_CARE].map((step) => tidy(clip(baseline_c + step, 0.5, c_statistic)));
  const [less, more] = given.threshold
    ? ["A lower threshold: ", "A higher threshold: "]
    : ["Treatment works less: removes ", "Treatment works better: removes "];
  return [
    [less + exactPercent(lower), name, lower],
    [more + exactPercent(higher), name, higher],
    [`Worse care without a score: C ${worse}`, "baseline_c", worse],
    [`Better care without a score: C ${better}`, "baseline_c", better],
  ].filter(([, changed, value]) => value !== given[changed])
    .map(([label, changed, value]) => [label, plan.whatIf({ [changed]: value })]);
}

function otherFigures(plan, { given }) {
  const headings = ["If", "Verdict", "Size", savingLabel(given), "Lost per 1,000 held out"];
  const rows = [["The figures are as given", plan], ...variations(plan, given)].map(([label, one]) => {
    const numbers = [whole(one.size), amount(one.saving), amount(1000 * one.costPerPersonHeldOut, 2)];
    const cells = [VERDICTS[one.verdict], ...numbers.map((number) => (one.worthwhile ? number : "–"))];
    return element("tr", element("th", label), ...cells.map((text) => element("td", text)));
  });
  const remark = given.threshold
    ? "Each threshold weighs false positives differently, so savings at different thresholds cannot be compared."
    : "How well treatment works changes the saving and the price in proportion, so it leaves the size as it is.";
  return section("div.other-figures", "If the figures were different",
    element("table", element("thead", element("tr", ...headings.map((text) => element("th", text)))), element("tbody", ...rows)),
    element("p.remark", remark));
}

function assumptions(plan, { given, names, examples }) {
  const stated = (name, before, after) => given[name] !== undefined && element("li", before,
    element("b", writeFigure(given[name], FIGURES[name].kind)), after, examples.has(name) && element("mark", "example only"));
  const treated = names.treatment ? `given ${names.treatment}` : "treated";
  const alike = given.threshold ? "It uses the same threshold, or treats all or none if that is better." : "It treats the same share.";
  return section("div.assumptions", "What this assumes", element("ul",
    stated("prevalence", "Without treatment, ", ` of people have the event${names.outcome ? ` (${names.outcome})` : ""}. `),
    stated("c_statistic", "Trained on very many people, the score has a C-statistic of ", " (0.5 is guessing, 1 is perfect). "),
    stated("parameters", "The score is a logistic regression, refitted on the holdout alone, with ", ` parameter${given.parameters > 1 ? "s" : ""}. `),
    stated("N", "", " people are seen between one update and the next. "),
    stated("baseline_c", "Care without a score ranks people with a C-statistic of ", `. ${alike} `),
    stated("fraction", "A fixed share, the ", ` of people who rank highest, are ${treated}. ${whoIsTreated(plan, given)} `),
    stated("risk_reduction", "Treatment removes ", " of their risk. Its cost and side effects are not counted. "),
    stated("threshold", "Everyone whose predicted risk is ", ` or more is ${treated}. ${whoIsTreated(plan, given)} `),
    element("li", "People are held out at random. The alternative is care without any score: keeping an old score is not weighed.")));
}

function findingsOf(plan, question) {
  const { examples, given } = question, count = examples.size, all = Object.keys(given).length;
  const still = count === all ? "Every figure is" : `${count} of the ${all} figures ${count > 1 ? "are" : "is"}`;
  return [
    count > 0 && element("p.examples", `${still} still only the example’s, and marked so. Give your own before you rely on this.`),
    figure(plan, question),
    ...decision(plan, question),
    given.threshold && netTruePositives(question),
    plan.worthwhile && price(plan, question),
    doubts(plan, question),
  ].filter(Boolean);
}

function basisOf(plan, question, address) {
  const day = new Date().toLocaleDateString("en-GB", { dateStyle: "long" });
  const source = `Calculated on ${day} by the method of optholdout ${PACKAGE.version}. ${address}`;
  return [otherFigures(plan, question), assumptions(plan, question), element("p.source", source)];
}

function pythonFor({ given, names }) {
  const cost = given.threshold
    ? `ThresholdCost(threshold=${given.threshold})`
    : `TopFractionCost(fraction=${given.fraction}, risk_reduction=${given.risk_reduction})`;
  // JSON's escapes are Python's too.
  const named = Object.entries(names).map(([name, text]) => `${name}=${JSON.stringify(text)}`).join(", ");
  return `import optholdout as oh

plan = oh.plan_from_summary(
    prevalence=${given.prevalence},
    c_statistic=${given.c_statistic},
    parameters=${given.parameters},
    baseline_c=${given.baseline_c},
    N=${whole(given.N).replaceAll(",", "_")},
    cost=oh.${cost},
    rng=${PACKAGE.seed},
)${named && `.named(${named})`}
print(plan)`;
}
