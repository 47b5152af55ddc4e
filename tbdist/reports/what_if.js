// The what-if of a report. It holds no model: each figure is an embedded count, or a sum of counts times prices.
// Users' text reaches the page only as text nodes and attribute values.
"use strict";
(() => {
  const data = JSON.parse(document.getElementById("what-if-data").textContent);
  const { groups, schedules, measures, prices } = data;
  const MOST_NAMES = 5;
  const LIMIT_TOLERANCE = 1.001;

  // Counts and prices

  /** Little-endian doubles in base64, as a function from a row to its count of each measure. */
  function decode(text) {
    const binary = atob(text);
    const bytes = new Uint8Array(binary.length);
    for (let k = 0; k < bytes.length; k++) bytes[k] = binary.charCodeAt(k);
    const view = new DataView(bytes.buffer);
    const all = Float64Array.from({ length: bytes.length / 8 }, (_, k) => view.getFloat64(8 * k, true));
    return (row) => all.subarray(row * measures.length, (row + 1) * measures.length);
  }

  const place = Object.fromEntries(measures.map((name, k) => [name, k]));
  const embedded = decode(data.counts);
  const countsOf = (g, s) => embedded(g * schedules.length + s);
  const policies = Object.fromEntries(
    Object.entries(data.policies).map(([name, each]) => [name, { ...each, countsOf: decode(each.counts) }]),
  );
  const today = policies.current;

  const state = {
    choice: (policies.schedule?.choice ?? today.choice ?? groups.map(() => 0)).slice(),
    typed: prices.map(() => null),
  };

  // A named test with no price of its own follows that of the test it is like.
  const followed = prices.map((price) => prices.findIndex((other) => other.key === price.follows));
  const priceFor = (k, g) => state.typed[k] ?? state.typed[followed[k]] ?? prices[k].values[g];

  function costOf(counts, g) {
    return prices.reduce((sum, price, k) => sum + priceFor(k, g) * counts[place[price.measure]], counts[place.time]);
  }

  /** The facility's counts, its money by kind, and their total. */
  function figuresOf(countsByGroup) {
    const sums = Object.fromEntries([...measures, "cash", "care", "health"].map((name) => [name, 0]));
    groups.forEach((_, g) => {
      const counts = countsByGroup(g);
      measures.forEach((name, m) => (sums[name] += counts[m]));
      prices.forEach((price, k) => (sums[price.kind] += priceFor(k, g) * counts[place[price.measure]]));
    });
    return { ...sums, total: sums.cash + sums.time + sums.care + sums.health };
  }

  /** A choice that is one of the page's own policies takes that policy's counts, which have contact in full. */
  function countsUnder(choice) {
    const named = Object.values(policies).find((each) => each.choice?.every((s, g) => s === choice[g]));
    return named ? named.countsOf : (g) => countsOf(g, choice[g]);
  }

  /** The cheapest schedules within the rules, but not the limits. Ties go to the earlier, which tests less. */
  function bestChoice() {
    const best = [];
    for (const block of data.blocks) {
      const costs = block.options.map((s) =>
        block.groups.reduce((sum, g) => sum + costOf(countsOf(g, s), g) + countsOf(g, s)[place.passed_on], 0),
      );
      const least = Math.min(...costs) * (1 + 1e-11);
      const option = block.options[costs.findIndex((cost) => cost <= least)];
      for (const g of block.groups) best[g] = option;
    }
    // With contact, the sum over groups is not exact, and may lose to the recommendation after all.
    const rival = data.has_contact && policies.schedule?.choice;
    return rival && figuresOf(countsUnder(rival)).total < figuresOf(countsUnder(best)).total ? rival : best;
  }

  function groupsAgainstRules() {
    const breaks = ({ groups: members, options }) =>
      members.some((g) => state.choice[g] !== state.choice[members[0]] || !options.includes(state.choice[g]));
    return data.blocks.filter(breaks).flatMap((block) => block.groups);
  }

  // Words

  const fixed = (value, decimals) =>
    value.toLocaleString("en-US", { minimumFractionDigits: decimals, maximumFractionDigits: decimals });

  function count(value) {
    if (value < 1e-4) return value === 0 ? "0" : value.toPrecision(3);
    return fixed(value, Math.max(0, 2 - Math.floor(Math.log10(value))));
  }

  const money = (value) => data.currency_sign + fixed(value, value >= 100 || value === 0 ? 0 : 2);
  const show = (row, value) => (row.is_money ? money : count)(value);

  function change(row, value, before) {
    if (Math.abs(value - before) <= 1e-6 * before) return "no change";
    return (value > before ? "+" : "−") + show(row, Math.abs(value - before));
  }

  function listed(members) {
    const names = members.slice(0, MOST_NAMES).map((g) => groups[g].name);
    return names.join(", ") + (members.length > MOST_NAMES ? ` and ${members.length - MOST_NAMES} more` : "");
  }

  /** Each schedule in the choice with its groups, the commonest first. */
  function bySchedule() {
    const members = new Map();
    state.choice.forEach((s, g) => (members.has(s) ? members.get(s).push(g) : members.set(s, [g])));
    return [...members].sort((a, b) => b[1].length - a[1].length);
  }

  function settings() {
    const stated = (prefix, schedule, inherited) =>
      ["hire_test", "staff_test", "every"]
        .filter((part) => schedule[part] !== null && schedule[part] !== inherited[part])
        .map((part) => `${prefix}.${part}=${schedule[part]}`);
    const policy = `policies.${data.policy_name}`;
    const usual = schedules[bySchedule()[0][0]];
    return [
      "task=compare",
      ...prices.flatMap((price, k) => (state.typed[k] === null ? [] : `${price.key}=${state.typed[k]}`)),
      ...stated(policy, usual, {}),
      ...groups.flatMap((group, g) => stated(`${policy}.groups.${group.key}`, schedules[state.choice[g]], usual)),
    ].join(" ");
  }

  // Controls

  function make(tag, attributes = {}, ...children) {
    const element = document.createElement(tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    element.append(...children);
    return element;
  }

  function setText(element, text) {
    if (element.textContent !== text) element.textContent = text;
  }

  function table(attributes, headers, rows) {
    const cells = headers.map(([text, kind = ""]) => make("th", { scope: "col", class: kind }, text));
    const parts = [make("thead", {}, make("tr", {}, ...cells)), make("tbody", {}, ...rows)];
    return make("div", { class: "scroll" }, make("table", attributes, ...parts));
  }

  const priceInputs = prices.map((price, k) => {
    const common = price.values.every((value) => value === price.values[0]) ? price.values[0] : null;
    const input = make("input", { type: "number", name: price.key, min: 0, max: data.highest_price, step: "any" });
    input.defaultValue = common ?? "";
    input.placeholder = common ?? "each group's own";
    input.addEventListener("input", () => {
      const value = input.validity.valid && input.value !== "" ? input.valueAsNumber : null;
      input.setAttribute("aria-invalid", !input.validity.valid);
      state.typed[k] = value === common ? null : value;
      update();
    });
    return input;
  });

  const intervals = [...new Set(schedules.map((each) => each.every))].filter(Boolean).sort((a, b) => a - b);
  const testOptions = data.tests.map((test) => [test, `${test} test`]);
  const orNoTest = [[data.no_test, "no test"], ...testOptions];
  const PARTS = [
    ["hire_test", "New hires", schedules.some((each) => each.hire_test === data.no_test) ? orNoTest : testOptions],
    ["staff_test", "Current staff", orNoTest],
    ["every", "Every", intervals.map((years) => [years, years === 1 ? "year" : `${years} years`])],
  ];

  /** Changes one part of a group's schedule. Staff who had no test start with one a year. */
  function choose(g, part, value) {
    const wanted = { ...schedules[state.choice[g]], [part]: part === "every" ? Number(value) : value };
    wanted.every = wanted.staff_test === data.no_test ? null : (wanted.every ?? 1);
    state.choice[g] = schedules.findIndex((each) => PARTS.every(([key]) => each[key] === wanted[key]));
  }

  function groupRow(name, members) {
    const selects = PARTS.map(([part, label, options]) => {
      const select = make("select", { "aria-label": `${name}: ${label}` });
      const unset = make("option", { value: "", disabled: "", hidden: "" }, "–");
      select.append(unset, ...options.map(([value, text]) => new Option(text, value)));
      select.addEventListener("change", () => {
        for (const g of members) choose(g, part, select.value);
        update();
      });
      return select;
    });
    const cost = make("td", { class: "number", "data-label": "Total cost a year" });
    const best = make("td", { "data-label": data.best_label });
    const cells = selects.map((select, k) => make("td", { "data-label": PARTS[k][1] }, select));
    const element = make("tr", {}, make("th", { scope: "row" }, name), ...cells, cost, best);
    return { members, selects, cost, best, element };
  }

  const everyone = groups.map((_, g) => g);
  const groupRows = groups.map((group, g) => groupRow(group.name, [g]));
  if (groups.length > 1) groupRows.unshift(groupRow("All groups", everyone));

  function button(text, act) {
    const element = make("button", { type: "button" }, text);
    element.addEventListener("click", () => {
      act();
      update();
    });
    return element;
  }

  function resetPrices() {
    state.typed.fill(null);
    for (const input of priceInputs) {
      input.value = input.defaultValue;
      input.removeAttribute("aria-invalid");
    }
  }

  const buttons = [
    ["Choose the recommendation", policies.schedule?.choice],
    ["Choose the current policy", today.choice],
  ]
    .filter(([, choice]) => choice)
    .map(([text, choice]) => button(text, () => (state.choice = choice.slice())));
  buttons.push(button("Choose the best at these prices", () => (state.choice = bestChoice().slice())));

  const resultRows = [...data.rows, ...data.limits].map((row) => {
    const cells = [0, 1, 2].map(() => make("td", { class: "number" }));
    const name = row.measure ?? `limits.${row.name}`;
    return { row, cells, element: make("tr", { "data-row": name }, make("th", { scope: "row" }, row.label), ...cells) };
  });
  const status = make("p", { id: "what-if-status", role: "status" });
  const problems = make("div", { class: "warning", role: "status" });
  const onPaper = make("ul", { class: "printed" });
  const command = make("code", { id: "what-if-settings", tabindex: 0 });

  // Showing the state

  function keeps(limit, figures, now) {
    const allowed = limit.share_of_current === null ? limit.value : limit.share_of_current * now[limit.of];
    return figures[limit.of] <= allowed * LIMIT_TOLERANCE;
  }

  function showResults(columns) {
    const [chosen, now] = columns;
    for (const { row, cells } of resultRows) {
      columns.forEach((figures, k) => {
        if (!row.measure) return setText(cells[k], keeps(row, figures, now) ? "kept" : "broken");
        cells[k].dataset.value = figures[row.measure];
        setText(cells[k], show(row, figures[row.measure]));
      });
    }
    const changes = data.rows
      .filter((row) => row.short)
      .map((row) => `${row.short} ${change(row, chosen[row.measure], now[row.measure])}`);
    const broken = data.limits.some((limit) => !keeps(limit, chosen, now)) ? " It breaks a limit." : "";
    setText(status, `Your choice against the current policy, per year: ${changes.join("; ")}.${broken}`);
  }

  function showGroups(best) {
    const counts = countsUnder(state.choice);
    const agreed = (values) => (values.every((value) => value === values[0]) ? values[0] : null);
    for (const { members, selects, cost, best: advice } of groupRows) {
      const own = members.map((g) => schedules[state.choice[g]]);
      const tested = own.filter((schedule) => schedule.every);
      PARTS.forEach(([part], k) => {
        const value = String(agreed((part === "every" ? tested : own).map((schedule) => schedule[part])) ?? "");
        if (selects[k].value !== value) selects[k].value = value;
      });
      selects[2].disabled = !tested.length;
      setText(cost, money(members.reduce((sum, g) => sum + costOf(counts(g), g), 0)));
      const isBest = members.every((g) => best[g] === state.choice[g]);
      setText(advice, isBest ? "as chosen" : (schedules[agreed(members.map((g) => best[g]))]?.words ?? "differs by group"));
    }
  }

  function showProblems() {
    const texts = prices
      .filter((_, k) => !priceInputs[k].validity.valid)
      .map((price) => `${price.label} must be a number from 0 to ${money(data.highest_price)}, so the report's own is used.`);
    const against = groupsAgainstRules();
    if (against.length) {
      texts.push(
        `This choice breaks your rules in ${listed(against)}. Rules come from you or the preset, and may limit the ` +
          "tests or the interval, share a schedule between groups, or ask for the same test for hires and current staff.",
      );
    }
    problems.replaceChildren(...texts.map((text) => make("p", {}, text)));
    problems.hidden = !texts.length;
  }

  function update() {
    const best = bestChoice();
    showResults([countsUnder(state.choice), today.countsOf, countsUnder(best)].map(figuresOf));
    showGroups(best);
    showProblems();
    const names = (members) => (members.length === groups.length ? "all groups" : members.map((g) => groups[g].name).join(", "));
    onPaper.replaceChildren(...bySchedule().map(([s, members]) => make("li", {}, `Your choice for ${names(members)}: ${schedules[s].words}.`)));
    setText(command, settings());
  }

  const labels = prices.map((price, k) => make("label", {}, `${price.label}\u00a0(${data.currency_sign.trim()})`, priceInputs[k]));
  const resultHeaders = [["Per year"], ...["Your choice", "Current policy", data.best_label].map((text) => [text, "number"])];
  const groupHeaders = [["Group"], ...PARTS.map(([, label]) => [label]), ["Total cost a year", "number"], [data.best_label]];
  const groupTable = table({ id: "what-if-groups", class: "wide" }, groupHeaders, groupRows.map((row) => row.element));
  update();
  document.getElementById("what-if").replaceChildren(
    make(
      "div",
      {},
      status,
      make("div", { class: "prices" }, ...labels),
      make("div", { class: "on-screen" }, make("div", { class: "buttons" }, ...buttons, button("Reset the prices", resetPrices)), groupTable),
      onPaper,
    ),
    problems,
    table({ id: "what-if-results" }, resultHeaders, resultRows.map((row) => row.element)),
    make("p", {}, `To get this choice as a policy named ${data.policy_name}, add these settings to the end of the command that made this page:`),
    command,
  );
})();
