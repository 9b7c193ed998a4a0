#pragma once
// The style and script of the HTML report. Neither holds anything from the model.
#include <string_view>

namespace copriv::backend {

inline constexpr std::string_view kPageStyle = R"css(
:root { color-scheme: light dark; --page: #f5f6f8; --card: #fff; --ink: #1a2230; --soft: #5d6879; --line: #e2e6ec;
  --pre: #3d6fd1; --online: #e8802a; --extra: #b9c1ce; --mark: #fff4d6; }
@media (prefers-color-scheme: dark) {
  :root { --page: #12161d; --card: #1b212b; --ink: #e6eaf0; --soft: #9aa5b5; --line: #2c3542;
    --pre: #6493ee; --online: #f59b4c; --extra: #515d6e; --mark: #3a3420; }
}
* { box-sizing: border-box; }
body { margin: 0 auto; padding: 32px 24px; max-width: 1280px; background: var(--page); color: var(--ink);
  font: 14px/1.45 system-ui, "Segoe UI", Roboto, "Liberation Sans", sans-serif; font-variant-numeric: tabular-nums; }
h1 { margin: 2px 0; font-size: 26px; overflow-wrap: anywhere; }
h2 { margin: 0 0 10px; font-size: 16px; }
p { margin: 4px 0; }
p, small, dt, th, .soft { color: var(--soft); }
section, .tile { background: var(--card); border: 1px solid var(--line); border-radius: 10px; padding: 16px 20px; min-width: 0; }
main, .tiles, .pair { display: grid; gap: 14px; }
main { margin-top: 20px; grid-template-columns: minmax(0, 1fr); }
.tiles { grid-template-columns: repeat(auto-fit, minmax(200px, 1fr)); }
.pair { grid-template-columns: repeat(auto-fit, minmax(min(440px, 100%), 1fr)); }
.tile b { display: block; font-size: 26px; }
.tile small, td small { display: block; }
.key::before { content: ""; display: inline-block; width: 10px; height: 10px; margin-right: 6px; border-radius: 2px; }
.key.pre::before, i.pre { background: var(--pre); }
.key.online::before, i.online { background: var(--online); }
.key.extra::before, i.extra { background: var(--extra); }
table { width: 100%; border-collapse: collapse; }
th, td { padding: 6px 7px; text-align: left; white-space: nowrap; border-bottom: 1px solid var(--line); }
th { font-size: 12px; font-weight: 600; background: var(--card); }
tbody tr:last-child td { border-bottom: 0; }
th button { all: unset; cursor: pointer; text-decoration: underline dotted; }
th button:focus-visible { outline: 2px solid var(--pre); }
th[aria-sort] { color: var(--ink); }
th[aria-sort] button::after { content: " \25BE"; }
.number { text-align: right; }
.name { white-space: normal; overflow-wrap: anywhere; min-width: 130px; }
#layers .name { width: 30%; }
.plot { width: 20%; min-width: 110px; }
.pair .plot { width: 38%; }
.bar { display: flex; height: 12px; }
.bar i { width: var(--all); min-width: 1px; }
.online-only #layers i.pre { display: none; }
.online-only #layers i.online { width: var(--online-only); }
.strip { display: flex; align-items: end; height: 64px; margin: 4px 0 14px; border-bottom: 1px solid var(--line); }
.strip a { flex: 1; min-width: 0; height: 100%; display: flex; align-items: end; justify-content: center; }
.strip a:hover, #layers tbody tr:hover, tr:target { background: var(--mark); }
.strip i { width: 80%; height: var(--all); }
.controls { display: flex; flex-wrap: wrap; gap: 8px 20px; align-items: center; margin-bottom: 8px; }
input[type=search] { font: inherit; padding: 5px 10px; width: 230px; border: 1px solid var(--line); border-radius: 6px; }
tr.free { display: none; }
.show-free tr.free:not([hidden]) { display: table-row; }
#layers thead { position: sticky; top: 0; }
#layers tr { scroll-margin-top: 120px; }
@media (max-width: 1180px) { .scroll { overflow-x: auto; } }
dl { display: grid; grid-template-columns: max-content 1fr; gap: 4px 16px; margin: 0; }
dd { margin: 0; }
)css";

inline constexpr std::string_view kPageScript = R"js(
const table = document.getElementById("layers"), rows = [...table.tBodies[0].rows];
for (const box of document.querySelectorAll("input[type=checkbox]")) {
  box.onchange = () => document.body.classList.toggle(box.id, box.checked);
  box.onchange();
}
document.getElementById("filter").oninput = event => {
  const wanted = event.target.value.trim().toLowerCase();
  for (const row of rows) row.hidden = !row.cells[0].textContent.toLowerCase().includes(wanted);
};
for (const button of table.tHead.querySelectorAll("button")) {
  button.onclick = () => {
    const key = button.dataset.sort;
    for (const heading of table.tHead.rows[0].cells) heading.removeAttribute("aria-sort");
    if (key) button.parentNode.setAttribute("aria-sort", "descending");
    table.tBodies[0].append(...(key ? [...rows].sort((a, b) => b.dataset[key] - a.dataset[key]) : rows));
  };
}
)js";

}  // namespace copriv::backend
