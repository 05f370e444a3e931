// The report of a stitch: keeps the viewer and the evidence on the same panorama.

addEventListener("load", () => {
  const viewer = new Viewer();
  const evidence = new Evidence();
  const covers = [...document.querySelectorAll("#covers button")];

  function show(index) {
    if (index === viewer.index) return;
    viewer.show(index);
    evidence.show(data.scenes[index], viewer.pictures[index].src);
    covers.forEach((cover, own) => cover.setAttribute("aria-current", own === index));
  }

  covers.forEach((cover, index) => cover.addEventListener("click", () => show(index)));
  for (const button of document.querySelectorAll("[data-marker]")) {
    button.addEventListener("click", () => {
      show(Number(button.dataset.scene));
      viewer.visit(Number(button.dataset.marker));
    });
  }
  show(0);
});
