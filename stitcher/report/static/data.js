// What the Python side wrote into this report.

export const data = JSON.parse(document.getElementById("data").textContent);
