// A scenario is a leaf. Series are stored once a node, and joined along the leaf's path when it is picked.
async function startPicker(picker, figures, theme) {
  const { nodes, series, scenarios } = picker;
  const panel = document.getElementById("scenario");
  const selects = [...panel.querySelectorAll("select")];
  const buttons = [...panel.querySelectorAll("button")];
  const children = new Map();
  nodes.parent.forEach((parent, node) => children.set(parent, [...(children.get(parent) ?? []), node]));
  const pathTo = (node) => (node < 0 ? [] : [...pathTo(nodes.parent[node]), node]);
  const likeliest = (among) => among.reduce((a, b) => (nodes.probability[b] > nodes.probability[a] ? b : a));
  const leafBelow = (node) => (children.has(node) ? leafBelow(likeliest(children.get(node))) : node);

  function filled(trace, path) {
    const along = (key) => path.flatMap((node) => series[key].slice(nodes.first[node], nodes.first[node + 1]));
    const { along: keys = {}, ...rest } = trace;
    return { ...rest, ...Object.fromEntries(Object.entries(keys).map(([axis, key]) => [axis, along(key)])) };
  }

  async function show(leaf) {
    const path = pathTo(leaf);
    selects.forEach((select, session) => {
      const options = children.get(nodes.parent[path[session]]);
      select.replaceChildren(...options.map((node) => new Option(nodes.label[node], node)));
      select.value = path[session];
    });
    buttons.forEach((button) => button.setAttribute("aria-pressed", Number(button.value) === leaf));
    for (const [key, text] of Object.entries(scenarios[leaf])) {
      panel.querySelector(`[data-scenario="${key}"]`).textContent = text;
    }
    for (const element of panel.querySelectorAll(".chart")) {
      const { data, layout } = figures[element.dataset.figure];
      await draw(element, { data: data.map((trace) => filled(trace, path)), layout }, theme);
    }
    panel.dataset.leaf = leaf;
  }

  selects.forEach((select) => select.addEventListener("change", () => show(leafBelow(Number(select.value)))));
  buttons.forEach((button) => button.addEventListener("click", () => show(Number(button.value))));
  await show(Number(buttons[0].value));
}
