// From the controls to a spec, and back. controls.py lists the controls; KINDS says how each is used.
// Inputs hold a column's position, so `columns`, the dataset's list of them, gives its name.

import { Problem } from "./service.js";
import { find, findAll } from "./view.js";

const input = (control) => find("input, select", control);
const parts = (text, between = ";") => text.split(between).map((part) => part.trim()).filter(Boolean);
const placeOf = (name, columns) => String(columns.findIndex((column) => column.name === name));
const unlessEmpty = (list) => (list.length ? list : undefined);

function select(list, value) {
  list.value = value;
  if (list.selectedIndex < 0) list.selectedIndex = 0;
}

// An input that holds one string. `parse` may throw a RangeError that says how to mend it.
const written = (parse, spell = String) => ({
  read: (control, columns) => (input(control).value ? parse(input(control).value, columns) : undefined),
  write: (control, value, columns) => (input(control).value = spell(value, columns)),
});

const KINDS = {
  column: written((place, columns) => columns[place].name, placeOf),
  sequence: written(
    (place, columns) => place === "one" || columns[place].name,
    (value, columns) => (typeof value === "string" ? placeOf(value, columns) : value ? "one" : ""),
  ),
  count: written(Number),
  text: written((text) => text.trim() || undefined),
  choice: written(String),
  markers: written((text) => unlessEmpty(parts(text)), (markers) => markers.join("; ")),
  numbers: written(
    (text) => {
      const numbers = parts(text, /[;\s]/).map(Number);
      if (!numbers.every(Number.isFinite)) throw new RangeError("Give numbers, such as 99; -1.");
      return unlessEmpty(numbers);
    },
    (numbers) => numbers.join("; "),
  ),
  periods: written(
    (text) => {
      const pairs = parts(text).map((part) => {
        const [, name, period] = part.match(/^(.+)=([^=]+)$/) ?? [];
        if (!(Number(period) > 0)) throw new RangeError("Give each column with its period, such as hour = 24.");
        return [name.trim(), Number(period)];
      });
      return unlessEmpty(pairs) && Object.fromEntries(pairs);
    },
    (periods) => Object.entries(periods).map((pair) => pair.join(" = ")).join("; "),
  ),
  columns: {
    read: (control, columns) => unlessEmpty(findAll(":checked", control).map((box) => columns[box.value].name)),
    write(control, names, columns) {
      for (const box of findAll("input", control)) box.checked = [names].flat().includes(columns[box.value].name);
    },
  },
  flag: {
    read: (control) => (input(control).checked ? undefined : JSON.parse(input(control).dataset.unticked)),
    write: (control, value) => (input(control).checked = value !== JSON.parse(input(control).dataset.unticked)),
  },
  model: {
    read: (control) => input(control).files[0] ?? (find("select", control).value || undefined),
    write: (control, value) => (value instanceof File ? giveFile(control, value) : select(find("select", control), value)),
  },
};

function giveFile(control, file) {
  const holder = new DataTransfer();
  holder.items.add(file);
  input(control).files = holder.files;
  find("select", control).value = "";
}

function valueOf(control, columns) {
  try {
    if (!input(control).validity.valid) throw new RangeError(input(control).validationMessage);
    return KINDS[control.dataset.kind].read(control, columns);
  } catch (error) {
    throw error instanceof RangeError ? new Problem(`“${control.dataset.label}”: ${error.message}`) : error;
  }
}

// The object that holds a dotted field of `spec`, and the field's name there.
function holderOf(spec, field) {
  const path = field.split(".");
  const name = path.pop();
  return [path.reduce((section, key) => (section[key] ??= {}), spec), name];
}

// Adds what the form's controls say to `spec`.
export function readControls(form, columns, spec = {}) {
  for (const control of findAll(".control:not([hidden])", form)) {
    const value = valueOf(control, columns);
    if (value === undefined) continue;
    const [holder, name] = holderOf(spec, control.dataset.field);
    holder[name] = value;
  }
  return spec;
}

// Sets the controls from `spec`, and gives the fields that none of them can hold.
export function writeControls(form, columns, spec) {
  const rest = structuredClone(spec);
  for (const control of findAll(".control", form)) {
    const [holder, name] = holderOf(rest, control.dataset.field);
    const kind = KINDS[control.dataset.kind];
    if (holder[name] == null || (control.dataset.needs && !spec[control.dataset.needs])) continue;
    kind.write(control, holder[name], columns);
    const held = input(control).validity.valid ? kind.read(control, columns) : undefined;
    if (control.dataset.kind === "columns" && held?.length !== [holder[name]].flat().length) {
      kind.write(control, [], columns); // It names columns that only the roll-up has.
      continue;
    }
    const isDefault = control.dataset.kind === "flag" && [true, "auto"].includes(holder[name]);
    if (held !== undefined || isDefault) delete holder[name];
    else if (control.dataset.kind !== "model") input(control).value = "";
  }
  refresh(form);
  return pruned(rest) ?? {};
}

function pruned(value) {
  if (value?.constructor !== Object) return value ?? undefined;
  const entries = Object.entries(value).map(([name, own]) => [name, pruned(own)]);
  const kept = entries.filter(([, own]) => own !== undefined);
  return unlessEmpty(kept) && Object.fromEntries(kept);
}

const isSet = (control) => Boolean(control && (control.dataset.kind === "columns" ? find(":checked", control) : input(control).value));

// Shows the controls that others call for, and what the folded lists hold.
export function refresh(form) {
  for (const control of findAll("[data-needs]", form)) {
    control.hidden = !isSet(find(`[data-field="${control.dataset.needs}"]`, form));
  }
  if (find("#ticks", form)) {
    const instead = findAll("[data-ends-ticks]", form).find(isSet);
    find("#ticks", form).hidden = Boolean(instead);
    find("#no-ticks", form).textContent = instead?.dataset.endsTicks ?? "";
  }
  for (const list of findAll("[data-kind=columns]", form)) {
    find("output", list).value = findAll(":checked", list).map((box) => box.parentElement.textContent.trim()).join(", ");
  }
}

// The ticked columns

const useOf = (box) => find("select, [type=hidden]", box.closest("li"));

export function readTicks(form, columns) {
  if (find("#ticks", form).hidden) return {};
  const aside = findAll("[data-sets-aside]:not([hidden]) [data-column]:checked", form).map(({ value }) => value);
  const boxes = findAll("[name=column]", form).filter((box) => !aside.includes(box.value));
  const ticked = boxes.filter((box) => box.checked);
  const isChanged = (box) => box.checked !== box.defaultChecked || (box.checked && useOf(box)?.value !== (columns[box.value].use ?? undefined));
  // Left alone, the choice stays the service's, which then says what it left out and why.
  if (!boxes.some(isChanged)) return {};
  if (!ticked.length) throw new Problem("Tick at least one column to cluster on.");
  const names = (chosen) => chosen.map((box) => columns[box.value].name);
  return { columns: names(ticked), categorical: names(ticked.filter((box) => useOf(box)?.value === "category")) };
}

// Gives the fields that the ticks cannot hold.
export function writeTicks(form, columns, spec) {
  const { columns: named, categorical, ...rest } = spec;
  if (!named && !categorical) return rest;
  const all = [named ?? [], Array.isArray(categorical) ? categorical : []].flat();
  if (spec.entity || spec.text || all.some((name) => placeOf(name, columns) === "-1")) return spec;
  for (const box of findAll("[name=column]:enabled", form)) {
    const { name, use, can_be: uses } = columns[box.value];
    const isCategory = categorical === "all" ? uses.includes("category") && use !== "number" : categorical?.includes(name);
    box.checked = isCategory || (named ? named.includes(name) : box.defaultChecked && use !== "category");
    if (box.checked && useOf(box)?.matches("select")) select(useOf(box), isCategory ? "category" : "number");
  }
  return rest;
}

// Gives `form` what the user had changed in `old`, its copy from before the table was read again.
// A column is followed by its name or, if the names have changed and their number has not, by its place.
export function carryOver(old, oldColumns, form, columns) {
  const moved = (place) => {
    const named = placeOf(oldColumns[place].name, columns);
    return named === "-1" && oldColumns.length === columns.length ? place : named;
  };
  for (const before of findAll("[name=column]", old)) {
    const box = find(`[name=column][value="${moved(before.value)}"]:enabled`, form);
    const option = find("option:checked", before.closest("li"));
    if (box && before.checked !== before.defaultChecked) box.checked = before.checked;
    if (box && option && !option.defaultSelected && useOf(box)?.matches("select")) select(useOf(box), option.value);
  }
  for (const before of findAll(".control", old)) {
    const control = find(`[data-field="${before.dataset.field}"]`, form);
    if (!control) continue; // No column suits it any more.
    const chosen = findAll("[data-column]:checked", before);
    if (!find("[data-column]", before)) control.replaceWith(before);
    else if (!chosen.length && input(before).matches("select")) select(input(control), input(before).value);
    for (const { value } of chosen) {
      const same = find(`[data-column][value="${moved(value)}"]`, control);
      if (same) same[same.matches("option") ? "selected" : "checked"] = true;
    }
  }
  find(":scope > details", form).open = find(":scope > details", old).open;
  refresh(form);
}
