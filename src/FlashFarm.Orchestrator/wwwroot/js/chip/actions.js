import { api } from '../api.js';
import { ask } from '../dialog.js';
import { el } from '../dom.js';
import { forbid, toast } from '../widgets.js';

const effect = (...effects) => values => effects.includes(values.effect);

const powerCycle = name => ask({
  title: `Power-cycle ${name}?`,
  text: 'A program or erase that is running is torn, and the registers are lost.',
  verb: 'Power-cycle',
  submit: () => api.lab(name, 'power-cycle').then(() => toast(`${name} was power-cycled.`)),
});

const inject = name => ask({
  title: `Inject a fault into ${name}`,
  text: 'The rule stays with the chip. With no trigger, it fires on every operation in its place.',
  verb: 'Inject',
  fields: [
    { name: 'effect', label: 'Effect', options: ['fail', 'flip', 'flip-erased', 'ignore', 'wrong-bit', 'slow', 'stuck', 'power-cut'] },
    { name: 'on', label: 'Operation', options: ['program', 'erase', 'read'], when: effect('fail', 'slow', 'stuck', 'power-cut') },
    { name: 'blocks', label: 'Blocks', hint: 'all, or 5,9,100-199' },
    { name: 'pages', label: 'Pages', hint: 'all, or 0-3', when: values => values.on !== 'erase' },
    { name: 'nth', label: 'Only the Nth time', hint: 'every time, or 3' },
    { name: 'probability', label: 'Probability', hint: 'always, or 5%' },
    { name: 'bits', label: 'Flips in each sector', hint: '1', when: effect('flip', 'flip-erased') },
    { name: 'lasting', label: 'Lasting', options: ['no', 'yes'], when: effect('fail', 'flip', 'flip-erased') },
    { name: 'factor', label: 'Times as long', hint: '10', when: effect('slow') },
    { name: 'at', label: 'Share that runs first', hint: '50%', when: effect('power-cut') },
  ],
  submit: rule => api.lab(name, 'inject', { rule }).then(() => toast(`The fault was injected into ${name}.`)),
});

const snapshot = name => ask({
  title: `Save a snapshot of ${name}`,
  text: 'It holds all that would survive a power cut. New chips can start from it with the spec key "from".',
  verb: 'Save',
  fields: [{ name: 'name', label: 'Snapshot name', required: true }],
  submit: values => api.snapshot(name, values.name).then(() => toast(`Snapshot ${values.name} was saved.`)),
});

const remove = name => ask({
  title: `Delete ${name}?`,
  text: 'Its data goes with it, for good. Its snapshots stay.',
  verb: 'Delete',
  danger: true,
  async submit() {
    await api.delete(name);
    toast(`${name} was deleted.`);
    location.hash = '#/';
  },
});

export function chipActions(name) {
  const actions = { 'Power-cycle': powerCycle, Inject: inject, Snapshot: snapshot, Delete: remove };
  const buttons = Object.entries(actions).map(([label, action]) =>
    el('button', { class: action === remove && 'danger', disabled: true, onclick: () => action(name) }, label));

  function update(chip, { caller, role }) {
    const reason = role === 'viewer' ? 'A viewer can only look.'
      : role !== 'admin' && chip.holder !== caller && `Only its holder, ${chip.holder}, or an admin can do this.`;
    buttons.forEach(button => forbid(button, reason));
  }

  return { node: el('div', { class: 'row end' }, buttons), update };
}
