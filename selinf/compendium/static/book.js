// Keep punctuation on the line of the formula that it follows.
function holdPunctuation(formula) {
  const text = formula.nextSibling;
  const marks = text?.nodeType === Node.TEXT_NODE && text.data.match(/^[,.;:?)]+/);
  if (!marks) return;
  const pair = document.createElement("span");
  pair.className = "unbroken";
  formula.replaceWith(pair);
  pair.append(formula, marks[0]);
  text.data = text.data.slice(marks[0].length);
}

document.addEventListener("DOMContentLoaded", () => {
  document.querySelectorAll("span.math").forEach(holdPunctuation);
  // A cell of prose needs some width, even if its table must then scroll.
  for (const cell of document.querySelectorAll("table.docutils td, .selinf-prose td")) {
    cell.classList.toggle("wordy", cell.textContent.length > 30);
  }
  // On a phone, a tap shows a figure at its full size.
  for (const figure of document.querySelectorAll("article img")) {
    figure.addEventListener("click", () => figure.classList.toggle("enlarged"));
  }
});
