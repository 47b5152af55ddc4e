// Lets a reader take exact values off each plot, by pointer or keyboard, and opens folded sections for printing.
"use strict";
(() => {
  const HINT = "To read a value, point at any plot, or focus it and use the arrow keys.";
  const STEPS = { ArrowRight: 1, ArrowDown: 1, ArrowLeft: -1, ArrowUp: -1, PageDown: 10, PageUp: -10 };

  function makeReadable(figure, place) {
    const plot = figure.querySelector(".plot");
    const { headers, points } = JSON.parse(figure.querySelector("script").textContent);
    if (!points.length) return;
    const marker = document.createElement("span");
    const output = document.createElement("output");
    marker.hidden = true;
    output.textContent = place ? "" : HINT;
    plot.tabIndex = 0;
    plot.append(marker);
    plot.after(output);

    let shown = -1;
    function show(index) {
      shown = Math.max(0, Math.min(index, points.length - 1));
      const [left, top, ...cells] = points[shown];
      marker.hidden = false;
      marker.style.left = 100 * left + "%";
      marker.style.top = 100 * top + "%";
      output.textContent = cells.flatMap((cell, k) => (cell ? [headers[k] + ": " + cell] : [])).join(" · ");
    }

    function showNearest(event) {
      const box = plot.getBoundingClientRect();
      const distances = points.map(([left, top]) =>
        Math.hypot(box.left + left * box.width - event.clientX, box.top + top * box.height - event.clientY),
      );
      show(distances.indexOf(Math.min(...distances)));
    }

    plot.addEventListener("pointermove", showNearest);
    plot.addEventListener("pointerdown", showNearest);
    plot.addEventListener("focus", () => show(shown));
    plot.addEventListener("keydown", (event) => {
      const target = { Home: 0, End: points.length }[event.key] ?? shown + STEPS[event.key];
      if (Number.isNaN(target)) return;
      event.preventDefault();
      show(target);
    });
  }

  function openTarget() {
    document.getElementById(location.hash.slice(1))?.closest("details")?.setAttribute("open", "");
  }

  document.querySelectorAll("figure").forEach(makeReadable);
  addEventListener("hashchange", openTarget);
  addEventListener("beforeprint", () => document.querySelectorAll("details").forEach((each) => (each.open = true)));
  openTarget();
})();
