// Join the form to the page's address and to the sheet. FIGURES and NAMES describe its boxes.
const calculator = document.querySelector(".calculator"), part = (selector) => calculator.querySelector(selector);
const form = part("form"), boxes = form.elements;
const examples = new Set(); // the figures that the user has neither changed nor kept
const OTHERS_KEYS = /^(q|show-results|utm_\w+|\w+clid)$/; // which search and mail add to an address
const SHEET_PIXELS = (245 * 96) / 25.4; // a little under the height of US Letter, less the margins

const fieldOf = (name) => boxes[name].closest(".field");
const sliderOf = (name) => fieldOf(name).querySelector("[type=range]");
const isAsked = (name) => [null, boxes.rule.value].includes(FIGURES[name].rule);
const reading = (name) => readFigure(boxes[name].value, FIGURES[name]);
// Invisible characters could reverse the figures that follow them, and the package refuses them in a name.
const oneLine = (text) => text.replace(/(?!\s)\p{C}/gu, "").replace(/\s+/g, " ").trim();

function readAddress() {
  const query = new URLSearchParams(location.search), notices = [];
  const textOf = (key) => oneLine([...new Set(query.getAll(key))].join(" or "));
  examples.clear();
  for (const [name, { example, kind }] of Object.entries(FIGURES)) {
    if (!query.has(name)) examples.add(name);
    boxes[name].value = query.has(name) ? textOf(name) : writeFigure(example, kind);
    showAsRead(name);
  }
  for (const name of NAMES) {
    const letters = [...textOf(name)], most = boxes[name].maxLength;
    boxes[name].value = letters.slice(0, most).join("");
    if (letters.length > most) notices.push(`The name of the ${name} was cut to ${most} characters.`);
  }
  const implied = !query.has("threshold") ? "share" : query.has("fraction") ? "" : "threshold";
  const rule = query.has("rule") ? textOf("rule") : implied;
  for (const choice of boxes.rule) choice.checked = choice.value === rule;

  const known = ["rule", ...NAMES, ...Object.keys(FIGURES)];
  const unknown = [...query.keys()].find((key) => !known.includes(key) && !OTHERS_KEYS.test(key));
  if (unknown !== undefined)
    notices.push(`The address has ${quoted(oneLine(unknown))}, which the calculator does not know and has left out. Check the figures below.`);
  Object.assign(part(".notice"), { textContent: notices.join(" "), hidden: !notices.length });
}

// The address leaves out the example's figures, so that they stay marked for whoever opens it.
function currentAddress() {
  const query = new URLSearchParams();
  for (const name of Object.keys(FIGURES).filter((one) => !examples.has(one))) {
    const { value } = reading(name), bare = boxes[name].value.replace(/[,%]/g, "");
    const isSameBare = value !== undefined && readFigure(bare, FIGURES[name]).value === value;
    query.set(name, isSameBare ? bare : boxes[name].value);
  }
  if (boxes.rule.value !== "share" || query.has("threshold")) query.set("rule", boxes.rule.value);
  for (const name of NAMES) if (boxes[name].value) query.set(name, boxes[name].value);
  return Object.assign(new URL(location), { search: query, hash: "" }).href;
}

function writeAddress() {
  try {
    history.replaceState(history.state, "", currentAddress());
  } catch (error) {
    // Safari refuses very frequent changes. The next one makes up for it.
    if (error.name !== "SecurityError") throw error;
  }
}

const scaleOf = ({ logarithmic }) => (logarithmic ? Math.log : Number);

function moveSlider(name) {
  const { value } = reading(name), figure = FIGURES[name], slider = sliderOf(name);
  if (value === undefined) return;
  const [low, high, place] = [figure.low, figure.high, value].map(scaleOf(figure));
  slider.value = (slider.max * (place - low)) / (high - low);
  slider.setAttribute("aria-valuetext", writeFigure(value, figure.kind));
}

function followSlider(name) {
  const figure = FIGURES[name], slider = sliderOf(name), [low, high] = [figure.low, figure.high].map(scaleOf(figure));
  const place = low + ((high - low) * slider.value) / slider.max;
  const value = Number(figure.logarithmic ? Math.exp(place).toPrecision(2) : place.toFixed(2));
  boxes[name].value = writeFigure(value, figure.kind);
  slider.setAttribute("aria-valuetext", boxes[name].value);
}

// Rewriting "1,5" as "1.5%" lets the user see how it was read.
function showAsRead(name) {
  const { value } = reading(name);
  if (value !== undefined) boxes[name].value = writeFigure(value, FIGURES[name].kind);
  moveSlider(name);
}

// Give the figures that could be read, and the faults in the rest.
function readForm() {
  const given = {}, faults = {};
  for (const name of Object.keys(FIGURES).filter(isAsked)) {
    const { value, fault } = reading(name);
    if (fault) faults[name] = fault;
    else given[name] = value;
  }
  if (given.baseline_c > given.c_statistic)
    faults.baseline_c = "It is above the score’s, so no refit could beat it. Check that the two are not swapped.";
  return { given, faults };
}

function markFields(faults) {
  for (const name of Object.keys(FIGURES)) {
    const field = fieldOf(name);
    field.hidden = !isAsked(name);
    field.querySelector(".keep").hidden = !examples.has(name);
    field.querySelector(".fault").textContent = faults[name] ?? "";
    field.querySelector(".meaning").textContent = "";
    boxes[name].setAttribute("aria-invalid", name in faults);
  }
}

function show() {
  const { given, faults } = readForm(), [faulty] = Object.keys(faults);
  const names = Object.fromEntries(NAMES.map((name) => [name, oneLine(boxes[name].value)]).filter(([, text]) => text));
  const problem = faulty
    ? `${boxes[faulty].labels[0].textContent}: ${faults[faulty]}`
    : !boxes.rule.value && "Choose who is treated: a fixed share of people, or everyone at or above a risk threshold.";
  const plan = problem ? null : planFromSummary(given);
  const question = { given, names, examples: new Set([...examples].filter(isAsked)) };

  markFields(faults);
  if (plan) fieldOf(given.threshold ? "threshold" : "fraction").querySelector(".meaning").textContent = whoIsTreated(plan, given);
  part(".heading").textContent = `Holdout plan${names.service ? ` for ${names.service}` : ""}`;
  part(".answer").textContent = problem || plan.headline;
  part(".answer").dataset.verdict = plan?.verdict ?? "fault";
  part(".findings").replaceChildren(...(plan ? findingsOf(plan, question) : []));
  part(".basis").replaceChildren(...(plan ? basisOf(plan, question, currentAddress()) : []));
  part(".python").textContent = plan ? pythonFor(question) : "";
  part(".print").disabled = !plan;
  part(".copied").textContent = "";
}

async function copyAddress() {
  writeAddress();
  try {
    await navigator.clipboard.writeText(currentAddress());
    part(".copied").textContent = "Copied. The link holds your figures.";
  } catch {
    part(".copied").textContent = "The browser did not allow that. Copy the link from the address bar.";
  }
}

// Typefaces, names and warnings all vary in length, so the type shrinks until the sheet fits.
function fitOneSheet() {
  calculator.classList.add("on-paper");
  for (let points = 10.5; points >= 7; points -= 0.25) {
    calculator.style.fontSize = `${points}pt`;
    if (calculator.offsetHeight <= SHEET_PIXELS) break;
  }
}

function start() {
  readAddress();
  show();
}

for (const name of Object.keys(FIGURES)) {
  fieldOf(name).addEventListener("input", ({ target }) => {
    examples.delete(name);
    (target.type === "range" ? followSlider : moveSlider)(name);
  });
  boxes[name].addEventListener("change", () => showAsRead(name));
  fieldOf(name).querySelector(".keep").addEventListener("click", () => {
    examples.delete(name);
    sliderOf(name).focus(); // the button is about to go
    writeAddress();
    show();
  });
}
form.addEventListener("input", ({ target }) => {
  if (target.type !== "range") writeAddress(); // a slider's turn comes when it is let go
  show();
});
form.addEventListener("change", writeAddress);
form.addEventListener("submit", (event) => event.preventDefault());
part(".print").addEventListener("click", () => print());
part(".copy").addEventListener("click", copyAddress);
part(".reset").addEventListener("click", () => {
  history.pushState(null, "", location.pathname); // so that Back undoes it
  start();
});
addEventListener("beforeprint", fitOneSheet);
addEventListener("afterprint", () => {
  calculator.classList.remove("on-paper");
  calculator.style.fontSize = "";
});
// Quarto fixes the links to this page's sections as it loads, so they would bring back the first figures.
addEventListener("click", ({ target }) => {
  const link = target.closest("a");
  if (link?.hash && link.host === location.host && link.pathname === location.pathname) link.search = location.search;
}, { capture: true });
addEventListener("popstate", start);
start();
