// The figures and plotly.js are stored gzipped, which makes the page less than half the size.
async function unpack(id) {
  const text = atob(document.getElementById(id).textContent);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).text();
}

function draw(element, figure, theme) {
  const layout = { ...structuredClone(figure.layout), template: { layout: theme } };
  return Plotly.react(element, figure.data, layout, { displayModeBar: false, responsive: true });
}

{% include "picker.js" %}

try {
  const [library, content] = await Promise.all([unpack("plotly"), unpack("content")]);
  document.head.append(Object.assign(document.createElement("script"), { textContent: library }));
  const { theme, figures, picker } = JSON.parse(content);
  for (const element of document.querySelectorAll(".chart:not(#scenario .chart)")) {
    await draw(element, figures[element.dataset.figure], theme);
    await new Promise((resume) => setTimeout(resume)); // let the first screen show before the rest is drawn
  }
  if (picker) await startPicker(picker, figures, theme);
  document.body.dataset.state = "drawn";
} catch (error) {
  document.getElementById("failure").hidden = false;
  document.body.dataset.state = "failed";
  throw error;
}
