import { api } from '../api.js';
import { ask } from '../dialog.js';
import { chipLink } from '../format.js';
import { toast } from '../widgets.js';

export async function createChip() {
  const lists = await Promise.all([api.parts(), api.profiles()]).catch(error => toast(error.message));
  if (!lists) return;
  const [parts, profiles] = lists.map(list => list.map(item => item.name));
  ask({
    title: 'Create a chip',
    text: 'It stays until it is deleted. Only the part is needed.',
    verb: 'Create',
    fields: [
      { name: 'part', label: 'Part', options: parts },
      { name: 'name', label: 'Name', hint: 'made up if empty' },
      { name: 'clock', label: 'Clock', options: ['realtime', 'virtual'] },
      { name: 'seed', label: 'Seed', hint: 'drawn if empty' },
      { name: 'wear', label: 'Wear', hint: '50k or 80%' },
      { name: 'faults', label: 'Fault profile', options: ['', ...profiles], hint: 'datasheet if worn' },
      { name: 'bad-blocks', label: 'Bad blocks', hint: '5,9 or random' },
      { name: 'labels', label: 'Labels', hint: 'rig=3, team=boot' },
    ],
    async submit({ name, ...spec }) {
      location.hash = chipLink((await api.create(name, spec)).name);
    },
  });
}
