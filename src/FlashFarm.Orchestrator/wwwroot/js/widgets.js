import { el } from './dom.js';

export const pill = state => el('span', { class: `pill ${state}` }, state);

export const labelList = labels => el('ul', { class: 'labels' }, labels.map(label => el('li', { title: label }, label)));

export const tile = ([name, value, note, style]) =>
  el('div', {}, el('dt', {}, name), el('dd', {}, el('b', { class: style }, value), el('small', {}, note)));

/** An empty, error or signed-out state: what is so, and what to do next. */
export const notice = (title, advice, ...controls) =>
  el('div', { class: 'notice' }, el('h2', {}, title), el('p', {}, advice), ...controls);

export const card = (title, controls, ...content) =>
  el('section', { class: 'card', 'aria-label': title }, el('div', { class: 'row' }, el('h2', {}, title), controls), ...content);

/** Disables a button, and says why, when there is a reason. The farm enforces the same rule by itself. */
export function forbid(button, reason) {
  button.disabled = Boolean(reason);
  button.title = reason || '';
}

let toastTimer;

export function toast(message) {
  const node = document.getElementById('toast');
  node.textContent = message;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => node.replaceChildren(), 5000);
}
