"use strict";
// Comforts only: every page works without them.
(() => {
  const all = (selector, within = document) => [...within.querySelectorAll(selector)];
  const one = (selector) => document.querySelector(selector);
  const asMoney = new Intl.NumberFormat("en", { minimumFractionDigits: 2, maximumFractionDigits: 2 }).format;
  const asked = async (address) => (await fetch(address, { headers: { Accept: "application/json" } })).json();

  function followTicks(form) {
    const boxes = all("[name=chosen]", form), every = form.querySelector("[data-all]");
    const usualWords = new Map(all("[data-if-ticked]", form).map((button) => [button, button.textContent]));
    function show(event) {
      if (event?.target === every) for (const box of boxes) box.checked = every.checked;
      const count = boxes.filter((box) => box.checked).length;
      Object.assign(every, { checked: count > 0 && count === boxes.length, indeterminate: count > 0 && count < boxes.length });
      for (const button of all("[data-needs-ticks]", form)) button.disabled = !count;
      for (const [button, words] of usualWords) button.textContent = count ? button.dataset.ifTicked : words;
    }
    form.addEventListener("change", show);
    show();
  }

  // At each line's present price. Saving brings price breaks, containers and the cost of the change up to date.
  function followUnits(form) {
    const fields = all("[data-cost]", form);
    let isUnsaved = false;
    function show() {
      const change = (field) => (Number(field.value) - Number(field.dataset.saved)) * Number(field.dataset.cost);
      for (const field of fields) field.closest("tr").querySelector("[data-value]").textContent = asMoney(field.value * field.dataset.cost);
      one("#total").textContent = asMoney(fields.reduce((total, field) => total + change(field), Number(form.dataset.total)));
      isUnsaved = fields.some((field) => Number(field.value) !== Number(field.dataset.saved));
      one("#unsaved").hidden = !isUnsaved;
    }
    form.addEventListener("input", show);
    form.addEventListener("submit", () => { isUnsaved = false; });
    addEventListener("beforeunload", (event) => isUnsaved && event.preventDefault());
    show();
  }

  // Up and down go from line to line, as in a sheet. Plus and minus change a line by a case.
  function onKey(event) {
    const field = event.target, lines = all("td input[type=number]"), at = lines.indexOf(field);
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key === "/" && !field.matches("input:not([type=checkbox]), select") && one("[type=search]")) {
      one("[type=search]").focus();
    } else if (at >= 0 && ["ArrowUp", "ArrowDown"].includes(event.key)) {
      const next = lines[at + (event.key === "ArrowUp" ? -1 : 1)];
      next?.focus();
      next?.select();
    } else if (field.dataset.pack && ["+", "-"].includes(event.key)) {
      const cases = field.value / field.dataset.pack;
      field.value = field.dataset.pack * Math.max(0, event.key === "+" ? Math.floor(cases) + 1 : Math.ceil(cases) - 1);
      field.dispatchEvent(new Event("input", { bubbles: true }));
    } else if (event.key === "Enter" && field.dataset.enter) {
      field.form.querySelector(`button[value=${field.dataset.enter}]`).click();
    } else if (event.key === "Enter" && field.type === "checkbox") {
      field.click(); // or it would press the form's first button, and place another order
    } else return;
    event.preventDefault();
  }

  function suggestProducts(field) {
    field.addEventListener("input", async () => {
      const q = field.value, found = await asked(`/products?${new URLSearchParams({ q, supplier: field.dataset.supplier })}`);
      if (field.value === q) field.list.replaceChildren(...found.map(([id, name]) => new Option(name, id)));
    });
  }

  async function followPlanning() {
    const { is_running: isRunning, step } = await asked("/planning").catch(() => ({}));
    if (!isRunning) return location.reload();
    all("#steps li").forEach((item, at) => (at === step ? item.setAttribute("aria-current", "step") : item.removeAttribute("aria-current")));
    one("progress").value = step + 0.3;
    setTimeout(followPlanning, 500);
  }

  // After Enter in a line, the keyboard goes on from there.
  function keepPlace() {
    const [address, name] = JSON.parse(sessionStorage.getItem("place") ?? "[]");
    sessionStorage.removeItem("place");
    if (address === location.pathname && name.startsWith("units.")) document.getElementsByName(name)[0]?.focus();
    addEventListener("submit", () => sessionStorage.setItem("place", JSON.stringify([location.pathname, document.activeElement.name ?? ""])));
  }

  all("[data-all]").forEach((box) => followTicks(box.form));
  all("[data-total]").forEach(followUnits);
  all("input[data-supplier]").forEach(suggestProducts);
  if (one("#steps")) followPlanning();
  addEventListener("keydown", onKey);
  keepPlace();
})();
