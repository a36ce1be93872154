import { token } from './api.js';
import { el } from './dom.js';
import { notice } from './widgets.js';

export function signIn(onToken) {
  const refused = token.get() !== null;
  token.clear();

  // A header can only carry visible ASCII.
  const secret = el(
    'input', { type: 'password', 'aria-label': 'Token', placeholder: 'Token', required: true, pattern: '\\s*[!-~]+\\s*' });
  const onsubmit = event => {
    event.preventDefault();
    token.set(secret.value.trim());
    onToken();
  };
  return el('div', { class: 'card' }, notice(
    'Sign in',
    ['This farm needs a token: the one you would put in ', el('code', {}, 'FLASHFARM_TOKEN'), '. Ask whoever runs it.'],
    el('form', { class: 'row', onsubmit }, secret, el('button', { class: 'primary' }, 'Sign in')),
    refused && el('div', { class: 'alarm', role: 'alert' }, 'The farm does not know that token.')));
}
