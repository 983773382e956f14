"use strict";
// Text from the trace only ever goes into textContent.

const byId = (id) => document.getElementById(id);
const { start, steps, phaseWord } = JSON.parse(byId("data").textContent);
const last = steps.length;
const stepAt = (number) => steps[number - 1];
const shapes = [...document.querySelectorAll("#run [data-step]")];
let position = last;

function element(name, text, className) {
  const made = document.createElement(name);
  if (text) made.textContent = text;
  if (className) made.className = className;
  return made;
}

// Steps are numbered across all continuations, so a run is a chain of `previous`.
function runTo(number) {
  const run = [];
  for (; number > 0; number = stepAt(number).previous) run.push(number);
  return run.reverse();
}

function nodesAfter(run, phase) {
  const nodes = start.map((view) => ({ view, before: view, inbox: new Map() }));
  for (const step of run.map(stepAt)) {
    const node = nodes[step.node];
    if (step.view) [node.before, node.view] = [node.view, step.view];
    const isInPhase = step.lastsFrom === undefined ? step.phase === phase : step.lastsFrom <= phase;
    if (step.sender !== undefined && isInPhase) {
      if (!node.inbox.has(step.message)) node.inbox.set(step.message, []);
      node.inbox.get(step.message).push(step.sender);
    }
  }
  return nodes;
}

function stateCell(node, hasChanged) {
  const cell = element("td", "", "state");
  const before = new Set(node.before.fields);
  for (const field of node.view.fields) {
    cell.append(element("span", field, hasChanged && !before.has(field) ? "changed" : ""), " ");
  }
  const status = [`${phaseWord} ${node.view.phase}`, node.view.status].filter(Boolean).join("; ");
  cell.append(element("div", status, "status"));
  return cell;
}

function nodeList(numbers) {
  const parts = [];
  for (let from = 0, to = 0; from < numbers.length; from = ++to) {
    while (numbers[to + 1] === numbers[to] + 1) to++;
    parts.push(to - from > 2 ? `${numbers[from]}-${numbers[to]}` : numbers.slice(from, to + 1).join(","));
  }
  return parts.join(",");
}

// One line for each message, from the senders that `counts` accepts.
function inboxLines(node, counts = () => true) {
  return [...node.inbox.keys()].sort().flatMap((message) => {
    const senders = node.inbox.get(message).filter((sender) => counts(sender, message)).sort((a, b) => a - b);
    const faultFree = nodeList(senders.filter((sender) => sender < start.length));
    const faulty = senders.filter((sender) => sender >= start.length).map((sender) => `${sender}!`);
    return senders.length ? [`${message} from ${[faultFree, ...faulty].filter(Boolean).join(",")}`] : [];
  });
}

function inboxCell(group) {
  const copies = (node, sender, message) => (node.inbox.get(message) ?? []).filter((s) => s === sender).length;
  const allHave = (sender, message) =>
    group.every((node) => copies(node, sender, message) === copies(group[0], sender, message));
  const cell = element("td", "", "inbox");
  cell.append(...inboxLines(group[0], allHave).map((line) => element("div", line)));
  for (const node of group) {
    const own = inboxLines(node, (sender, message) => !allHave(sender, message));
    if (own.length) cell.append(element("div", `node ${node.number} also: ${own.join("; ")}`, "status"));
  }
  return cell;
}

// Nodes share a row if they differ at most in what faulty nodes sent them. The one that acts has its own.
function showNodes(run, step) {
  const phase = step ? step.phase : 0;
  const acting = byId("brief").checked ? undefined : step?.node;
  byId("inbox-heading").textContent = `Inbox of ${phaseWord} ${phase}`;
  const groups = new Map();
  nodesAfter(run, phase).forEach((node, number) => {
    const key = JSON.stringify([number === acting, node.view, inboxLines(node, (sender) => sender < start.length)]);
    groups.set(key, [...(groups.get(key) ?? []), { ...node, number }]);
  });
  const rows = [...groups.values()].map((group) => {
    const acts = group[0].number === acting;
    const row = element("tr", "", acts ? "acting" : "");
    const names = element("th", nodeList(group.map((node) => node.number)));
    row.append(names, stateCell(group[0], acts && Boolean(step.view)), inboxCell(group));
    return row;
  });
  byId("nodes").tBodies[0].replaceChildren(...rows);
}

function showDiagram(run, step) {
  // At the last step every continuation is shown, since the violation needs them all.
  const taken = new Set(run);
  const isFuture = (number) => position < last && !taken.has(number);
  const used = new Set(step?.uses);
  for (const shape of shapes) {
    const number = Number(shape.dataset.step);
    shape.classList.toggle("future", isFuture(number));
    shape.classList.toggle("current", number === position);
    shape.classList.toggle("used", used.has(number));
  }
  for (const end of document.querySelectorAll("#run .end, #run .ending")) {
    end.classList.toggle("future", isFuture(Number(end.dataset.after ?? last)));
  }
}

function scrollToStep() {
  const pane = byId("run");
  const shape = shapes.findLast((candidate) => Number(candidate.dataset.step) === position);
  if (!shape) return pane.scrollTo(0, 0);
  const [frame, box] = [pane.getBoundingClientRect(), shape.getBoundingClientRect()];
  const top = pane.querySelector(".heads").getBoundingClientRect().bottom;
  if (box.bottom < top + 40 || box.bottom > frame.bottom - 40) pane.scrollTop += box.bottom - (top + frame.bottom) / 2;
  if (box.right < frame.left + 40 || box.left > frame.right - 40) pane.scrollLeft += box.left - frame.left - 40;
}

// The short diagram is a picture of the end, so any move unfolds the whole run.
function go(number, isBrief = false) {
  byId("brief").checked = isBrief;
  document.body.classList.toggle("brief", isBrief);
  position = Math.max(0, Math.min(last, number));
  const [run, step] = [runTo(position), stepAt(position)];
  byId("slider").value = position;
  byId("position").textContent = `step ${position} of ${last}`;
  byId("section").textContent = step?.section ?? "";
  byId("sentence").textContent = step ? `Step ${position}: ${step.sentence}` : "The start";
  byId("reads").replaceChildren(...(step?.reads ?? []).map((fact) => element("li", `read ${fact}`)));
  showNodes(run, step);
  showDiagram(run, step);
  scrollToStep();
}

function goToRule(direction) {
  let number = position + direction;
  while (stepAt(number)?.routine) number += direction;
  go(number);
}

const moves = {
  start: () => go(0),
  end: () => go(last),
  back: () => go(position - 1),
  forward: () => go(position + 1),
  "previous-rule": () => goToRule(-1),
  "next-rule": () => goToRule(1),
};
for (const [id, move] of Object.entries(moves)) byId(id).addEventListener("click", move);
byId("slider").addEventListener("input", (event) => go(Number(event.target.value)));

for (const id of ["causal", "fit"]) {
  const apply = () => document.body.classList.toggle(id, byId(id).checked);
  byId(id).addEventListener("change", apply);
  apply();
}

document.addEventListener("click", (event) => {
  const target = event.target.closest("[data-step], [data-go]");
  if (target) go(Number(target.dataset.step ?? target.dataset.go));
});

document.addEventListener("keydown", (event) => {
  const arrows = event.shiftKey ? ["previous-rule", "next-rule"] : ["back", "forward"];
  const move = { ArrowLeft: arrows[0], ArrowRight: arrows[1], Home: "start", End: "end" }[event.key];
  if (!move || event.altKey || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  moves[move]();
});

const hasGist = byId("gist").hasChildNodes();
byId("brief-choice").hidden = !hasGist;
byId("brief").addEventListener("change", (event) => go(event.target.checked ? last : position, event.target.checked));
go(last, hasGist);
