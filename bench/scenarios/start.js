import { prepareGhost } from '../ghost.js';
import { under } from '../report.js';
import { alternate } from '../rounds.js';

export default async function start(run) {
  const startGhost = await prepareGhost(run);
  const [measured] = await alternate(run, {
    pipegate: async () => {
      const gateway = await startGhost();
      await gateway.stop();
      return { value: gateway.startSeconds };
    },
  });
  return [{ work: "Start to first answer on Ghost's project", unit: 's', measured, target: under(2) }];
}
