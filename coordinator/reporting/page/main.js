// The scripts share one scope, and this one comes last.

const content = JSON.parse(document.getElementById("content").textContent);
fill(
  document.querySelector("main"),
  content.comparison ? comparisonPage(content.comparison, content.runs) : runPage(content.runs[0]),
);
addEventListener("scroll", hideTooltip, { passive: true });
