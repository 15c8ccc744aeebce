// Rank the site's sections for Quarto's search box, word by word.
// Quarto's own matcher, Fuse, looks for the whole query as one string, and prefers short sections.
(() => {
  // What readers type, for what the pages call it.
  const SYNONYMS = {
    "choose the cost model": ["risk threshold", "decision threshold"],
    "c statistic": ["auc", "auroc", "roc", "c index", "concordance", "discrimination"],
    "censoring weights": ["ipcw"],
    cluster: ["multicentre", "multicenter", "multilevel", "hierarchical"],
    drift: ["concept drift", "data drift", "dataset shift", "distribution shift"],
    "intracluster correlation": ["icc", "intraclass correlation"],
    "inverse probability weights": ["ipw"],
    "minimum size": ["epv", "events per variable", "sample size"],
    "missing values": ["missing data", "missingness"],
    "stopping rule": ["early stopping", "dsmb", "data monitoring committee"],
    assign: ["randomisation", "allocation"],
    refit: ["retrain", "retraining"],
    "bears the loss": ["fairness", "equity"],
    "partial adherence": ["non adherence", "non compliance", "compliance"],
    censored: ["loss to follow up", "dropout"],
    threshold: ["cutoff", "cut point"],
  };
  const SMALL_WORDS = /^(a|an|and|do|for|how|i|in|is|my|of|on|or|the|to|what|with)$/;
  const FOLDERS = { how_to: 1.5, start: 1.2, reference: 0.9 }; // guides come first
  const WEIGHTS = { section: 1.5, title: 0.6, phrase: 2, exactHeading: 2 };
  const TYPICAL_LETTERS = 1200, MOST_FROM_A_PAGE = 4, EXCERPT_LETTERS = 220;

  const plain = (text) =>
    ` ${text.toLowerCase().replace(/([iy])z(?=[aei])/g, "$1s").replace(/[^\p{L}\d]+/gu, " ").trim()} `;
  const wordsOf = (query) => plain(query).split(" ").filter((word) => word && !SMALL_WORDS.test(word));
  const stem = (word) => word.replace(/(?<=.{4})(ation|ing|ed|al|es|e|s|y)$/, "");
  const count = (text, start) => text.split(` ${start}`).length - 1;

  // Shared, because Quarto would otherwise narrow a slow search to the last results.
  const entries = new Map();

  function rewordings(typed) {
    return Object.entries(SYNONYMS).flatMap(([ours, theirs]) =>
      theirs.filter((term) => typed.includes(` ${term} `)).map((term) => typed.replace(term, ours)),
    );
  }

  // A variant of BM25: rare words count most, and repeats count less and less.
  function matches(query) {
    const all = [...entries.values()], stems = wordsOf(query).map(stem);
    const phrase = new RegExp(stems.map((start) => ` ${start}\\S*`).join("( \\S{1,3})?"));
    const rarities = stems.map((start) =>
      Math.log(1 + all.length / (1 + all.filter(({ text }) => text.includes(` ${start}`)).length)),
    );
    const total = rarities.reduce((sum, rarity) => sum + rarity, 0);
    return all.flatMap(({ item, title, section, text }) => {
      const parts = stems.map((start) => {
        const times = count(text, start);
        const inText = times / (times + 0.6 + (0.6 * text.length) / TYPICAL_LETTERS);
        const inHeading = WEIGHTS.section * Math.sign(count(section, start));
        return inText + inHeading + WEIGHTS.title * Math.sign(count(title, start));
      });
      if (!parts.some(Boolean)) return [];
      let score = parts.reduce((sum, part, index) => sum + (part * rarities[index]) / total, 0);
      score *= FOLDERS[item.href.split("/")[0]] ?? 1;
      const isPhrase = phrase.test(section + text);
      if (stems.length > 1 && isPhrase) score *= WEIGHTS.phrase;
      if (section === query) score *= WEIGHTS.exactHeading;
      return [{ item, score, stems, isPhrase, hasEveryWord: parts.every(Boolean) }];
    });
  }

  function excerpt(text, stems) {
    const sentences = text.split(/(?<=[.?:]) /);
    const hits = sentences.map((one) => stems.filter((start) => count(plain(one), start)).length);
    const rest = sentences.slice(hits.indexOf(Math.max(...hits))).join(" ");
    const end = rest.indexOf(" ", EXCERPT_LETTERS);
    return end < 0 ? rest : `${rest.slice(0, end)} …`;
  }

  window.Fuse = class {
    add(item) {
      if (entries.has(item.href)) return;
      const [title, section, text] = [item.title, item.section || item.title, item.text].map(plain);
      entries.set(item.href, { item, title, section, text });
    }

    search(query, { limit }) {
      const reworded = rewordings(plain(query)).flatMap(matches).filter((match) => match.isPhrase);
      const some = [...matches(plain(query)), ...reworded].sort((a, b) => b.score - a.score);
      const whole = some.filter((match) => match.hasEveryWord), pages = new Map();
      for (const match of whole.length ? whole : some) {
        const [page, anchor] = match.item.href.split("#");
        const kept = pages.get(page) ?? [];
        // Quarto puts a page's opening above its sections, however well they match.
        const isNew = !kept.length || (anchor && !kept.some(({ item }) => item === match.item));
        if (isNew && kept.length < MOST_FROM_A_PAGE) pages.set(page, [...kept, match]);
      }
      return [...pages.values()].flat().slice(0, limit).map(({ item, stems }) => ({
        item: { ...item, text: excerpt(item.text, stems) },
      }));
    }
  };
})();
