import { errorAt, warningAt } from '../../project/problem.js';
import type { Problem, Project } from '../../project/project.js';
import { meaningsOf } from '../history/deployment.js';
import { WHOLE_PROJECT } from '../plan/step.js';

/**
 * What a changed folder would do to a deployment that was made since the last start-up, whose folder was `base`.
 * It is an error where the folder lacks that deployment's change, and a warning where it has another in its place.
 */
export function checkLaterDeployment(base: Project | undefined, live: Project, folder: Project): Problem[] {
  const [before, now, next] = [base ? meaningsOf(base) : new Map(), meaningsOf(live), meaningsOf(folder)];
  const later = [...new Set([...before.keys(), ...now.keys()])].filter(
    (name) => now.get(name) !== before.get(name) && now.get(name) !== next.get(name),
  );
  const undone = later.filter((name) => next.get(name) === undefined || next.get(name) === before.get(name));
  if (undone.length > 0) {
    const advice =
      'Bring the folder up to date with "pipegate pull", or deploy it as it is with "pipegate deploy".';
    return [
      errorAt(WHOLE_PROJECT, `the folder undoes a later deployment of ${undone.join(', ')}. ${advice}`),
    ];
  }
  return later.length > 0
    ? [warningAt(WHOLE_PROJECT, `the folder replaces a later deployment of ${later.join(', ')}`)]
    : [];
}
