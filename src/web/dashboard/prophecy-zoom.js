// Prophecy shrinks a long flowgraph until it fits, and has no setting for that. This turns its
// own zoom wheel until the blocks can be read, once, about the flowgraph's left end.

const READABLE = 0.85;

const observer = new MutationObserver(() => {
  /** @type {HTMLElement | null} */
  const drawing = document.querySelector('[style*="transform-origin"][style*="scale("]');
  const scale = Number(drawing?.style.transform.match(/scale\((.*?)\)/)?.[1] ?? 1);
  if (!drawing?.parentElement || scale === 1) return;
  observer.disconnect();
  const { left, top, height } = drawing.parentElement.getBoundingClientRect();
  const turn = { deltaY: -1, shiftKey: true, bubbles: true, clientX: left + 40, clientY: top + height / 2 };
  for (let reached = scale; reached < READABLE; reached *= 1.1) drawing.dispatchEvent(new WheelEvent("wheel", turn));
});
observer.observe(document.body, { subtree: true, childList: true, attributeFilter: ["style"] });
