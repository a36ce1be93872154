import { api, token } from './api.js';
import { chipView } from './chip/view.js';
import { fleetView } from './fleet/view.js';
import { signIn } from './sign-in.js';

const pollMilliseconds = 1000;
const [main, trouble, caller, signOut] = ['view', 'trouble', 'caller', 'sign-out'].map(id => document.getElementById(id));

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
  let failure;
  if (!document.hidden || !view.node.isConnected) {
    failure = await refresh(view).catch(error => error);
    if (view !== current) return;
    if (failure?.status === 401) return askForToken();
    if (!view.node.isConnected) main.replaceChildren(view.node);
    showTrouble(failure);
  }
  setTimeout(poll, pollMilliseconds, view);
}

async function refresh(view) {
  const status = await api.status();
  caller.textContent = `${status.caller} · ${status.role}`;
  signOut.hidden = !token.get();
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
  signOut.hidden = true;
  main.replaceChildren(signIn(open));
  main.querySelector('input').focus();
}

signOut.addEventListener('click', () => {
  token.clear();
  open();
});
addEventListener('hashchange', open);
open();
