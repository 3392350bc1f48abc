// Unpack the data, and fill each place that the page has kept for a figure.

const builders = { charts, controls, explorer, gallery, sliding };

Promise.all(report.arrays.map(unpack)).then(() => {
  for (const place of document.querySelectorAll("[data-figure]")) {
    const { kind, ...contents } = report.figures[place.dataset.figure];
    builders[kind](place, contents);
  }
  change();
  document.body.dataset.ready = "";
});
