import { el } from './dom.js';

/**
 * Asks for values and submits those that were filled in. A refusal is shown in the dialog, which keeps what was typed.
 * A field is { name, label, options?, hint?, required?, when? }; `when(values)` says whether it applies.
 */
export function ask({ title, text, fields = [], verb, danger, submit }) {
  const controls = fields.map(({ name, options, hint, required }) => (options
    ? el('select', { name }, options.map(option => el('option', { value: option }, option || hint)))
    : el('input', { name, placeholder: hint, required, autocomplete: 'off', spellcheck: 'false' })));
  const labels = fields.map((field, i) => el('label', {}, field.label, controls[i]));
  const problem = el('p', { class: 'alarm', role: 'alert' });
  const confirm = el('button', { class: danger ? 'danger' : 'primary' }, verb);

  const values = () =>
    Object.fromEntries([...new FormData(form)].map(([name, value]) => [name, value.trim()]).filter(([, value]) => value));

  function showFieldsThatApply() {
    fields.forEach((field, i) => {
      labels[i].hidden = controls[i].disabled = field.when?.(values()) === false;
    });
  }

  async function onsubmit(event) {
    event.preventDefault();
    confirm.disabled = true;
    try {
      await submit(values());
      dialog.close();
    } catch (error) {
      problem.textContent = error.message;
      confirm.disabled = false;
    }
  }

  const form = el('form', { class: 'stack', onsubmit, onchange: showFieldsThatApply },
    el('h2', {}, title),
    el('p', { class: 'muted' }, text),
    el('div', { class: 'fields' }, labels),
    problem,
    el('div', { class: 'row' }, el('button', { type: 'button', onclick: () => dialog.close() }, 'Cancel'), confirm));
  const dialog = el('dialog', { 'aria-label': title, onclose: () => dialog.remove() }, form);
  document.body.append(dialog);
  showFieldsThatApply();
  dialog.showModal();
}
