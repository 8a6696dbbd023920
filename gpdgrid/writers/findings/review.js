"use strict";
// Saves the findings, with the actions that the reviewer chose, as the CSV that `fit` takes.

const { columns, rows } = JSON.parse(document.getElementById("findings").textContent);

function cell(text) {
  // A spreadsheet runs text that starts like a formula, unless an apostrophe comes first.
  const isFormula = /^\s*[=+\-@]/.test(text) && Number.isNaN(Number(text));
  return `"${isFormula ? "'" : ""}${text.replaceAll('"', '""')}"`;
}

document.getElementById("save").addEventListener("click", () => {
  for (const choice of document.querySelectorAll("input:checked")) {
    rows[Number(choice.name)][columns.indexOf("action")] = choice.value;
  }
  const lines = [columns, ...rows].map((row) => row.map(cell).join(","));
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([lines.join("\n") + "\n"], { type: "text/csv" }));
  link.download = "review.csv";
  link.click();
});
