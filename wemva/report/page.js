for (const slider of document.querySelectorAll(".slider")) {
  const control = slider.querySelector("input");
  const show = () =>
    slider.querySelectorAll("figure").forEach((figure, n) => {
      figure.hidden = n !== control.valueAsNumber;
    });
  control.addEventListener("input", show);
  show(); // A browser may restore the control's place on reloading.
}
