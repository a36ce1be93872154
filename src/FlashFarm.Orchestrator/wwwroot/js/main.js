import { api, token } from './api.js';
import { chipView } from './chip/view.js';
import { fleetView } from './fleet/view.js';
import { signIn } from './sign-in.js';

// A refresh that takes long, as of thousands of chips, is made less often, so that watching does not slow the farm.
const pauseAfter = milliseconds => Math.min(Math.max(1000, 8 * milliseconds), 10_000);
const [main, trouble, overload, caller, signOut] =
  ['view', 'trouble', 'overload', 'caller', 'sign-out'].map(id => document.getElementById(id));

/** The view on show: { title, node, refresh(status) }. A poll ends when it finds that its view has been replaced. */
let current;

function open() {
  const name = /^#\/chips\/([\w.-]+)$/.exec(location.hash)?.[1];
  current = name ? chipView(name) : fleetView();
  document.title = `${current.title} · FlashFarm`;
  poll(current);
}

async function poll(view) {
  if (view !== current) return;
  const start = performance.now();
  let failure;
  if (!document.hidden || !view.node.isConnected) {
    failure = await refresh(view).catch(error => error);
    if (view !== current) return;
    if (failure?.status === 401) return askForToken();
    if (!view.node.isConnected) main.replaceChildren(view.node);
    showTrouble(failure);
  }
  setTimeout(poll, pauseAfter(failure ? 0 : performance.now() - start), view);
}

async function refresh(view) {
  const status = await api.status();
  caller.textContent = `${status.caller} · ${status.role}`;
  signOut.hidden = !token.get();
  overload.hidden = !status.overload;
  overload.textContent = status.overload;
  await view.refresh(status);
}

function showTrouble(failure) {
  trouble.hidden = !failure;
  trouble.textContent = failure ? `${failure.message} This page keeps trying.` : '';
  main.classList.toggle('stale', Boolean(failure));
}

function askForToken() {
  showTrouble();
  caller.textContent = '';
  signOut.hidden = overload.hidden = true;
  main.replaceChildren(signIn(open));
  main.querySelector('input').focus();
}

signOut.addEventListener('click', () => {
  token.clear();
  open();
});
addEventListener('hashchange', open);
open();
