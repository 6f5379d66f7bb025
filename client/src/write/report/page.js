// The report's two controls: sliders that swap ready-made frames, and buttons that save the figure shown.
"use strict";

function download(blob, name) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(blob);
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

async function save(figure, format) {
  const svg = figure.querySelector(".picture > svg");
  const text = new XMLSerializer().serializeToString(svg);
  const name = `${figure.id}.${format}`;
  if (format === "svg") {
    download(new Blob([text], { type: "image/svg+xml" }), name);
    return;
  }
  const image = new Image();
  image.src = `data:image/svg+xml,${encodeURIComponent(text)}`;
  await image.decode();
  const canvas = document.createElement("canvas");
  canvas.width = 2 * image.width;
  canvas.height = 2 * image.height;
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  canvas.toBlob((blob) => download(blob, name));
}

for (const figure of document.querySelectorAll("figure")) {
  for (const button of figure.querySelectorAll("button")) {
    button.addEventListener("click", () => save(figure, button.dataset.save));
  }
  figure.querySelector("input")?.addEventListener("input", (event) => {
    const frame = figure.querySelectorAll("template")[event.target.value];
    figure.querySelector(".picture").replaceChildren(frame.content.cloneNode(true));
    figure.querySelector("output").textContent = frame.dataset.reading;
  });
}
