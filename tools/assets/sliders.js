// Show the frame that the sliders of the explorer just above this script point to.
(async (explorer) => {
  const bytes = Uint8Array.from(atob(explorer.dataset.frames), (letter) => letter.charCodeAt(0));
  const unpacked = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  const { readouts, frames } = await new Response(unpacked).json();
  const sliders = [...explorer.querySelectorAll("input")];
  const picture = explorer.querySelector("img");

  function show() {
    let place = 0;
    sliders.forEach((slider, index) => {
      const readout = readouts[index][slider.valueAsNumber];
      slider.nextElementSibling.value = readout;
      slider.setAttribute("aria-valuetext", readout);
      place = place * readouts[index].length + slider.valueAsNumber;
    });
    const [svg, answer] = frames[place];
    picture.src = `data:image/svg+xml,${encodeURIComponent(svg)}`;
    explorer.querySelector(".answer").textContent = answer;
  }

  explorer.addEventListener("input", show);
  // After Back or a reload, a browser puts the sliders where they were, and sends no input event.
  addEventListener("pageshow", () => setTimeout(show));
  sliders.forEach((slider) => (slider.disabled = false));
  show();
})(document.currentScript.previousElementSibling);
