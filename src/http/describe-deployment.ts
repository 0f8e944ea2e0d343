import type { ErrorCode } from '../base/error-codes.js';
import type { ChangedNames, Deployment } from '../deploy/history/deployment.js';

export function describeDeployment(deployment: Deployment): Record<string, unknown> {
  const { id, status, live, createdAt, plan, feedback } = deployment;
  return {
    id,
    status,
    live,
    created_at: createdAt,
    plan,
    feedback,
    ...changeLists('datasource', deployment.datasources),
    ...changeLists('pipe', deployment.pipes),
    ...changeLists('data_connector', deployment.connections),
  };
}

/** The reply to a request that makes, checks or promotes a deployment. */
export function describeOutcome(deployment: Deployment): Record<string, unknown> {
  const described = describeDeployment(deployment);
  if (deployment.status !== 'failed')
    return { result: deployment.unchanged ? 'no_changes' : 'success', deployment: described };
  const errors = deployment.feedback.filter(({ level }) => level === 'ERROR');
  return {
    result: 'failed',
    code: 'invalid_project' satisfies ErrorCode,
    error: errors.map(({ resource, line, message }) => `${resource}:${line}: ${message}`).join('\n'),
    errors: errors.map(({ resource, line, message }) => ({ filename: resource, line, error: message })),
    deployment: described,
  };
}

function changeLists(kind: string, names: ChangedNames): Record<string, readonly string[]> {
  return {
    [`new_${kind}_names`]: names.new,
    [`changed_${kind}_names`]: names.changed,
    [`deleted_${kind}_names`]: names.deleted,
  };
}
