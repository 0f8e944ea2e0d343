import type { Operation } from '../observe/operation-row.js';
import type { ServiceLog } from '../observe/service-log.js';

type Figures = Pick<Operation, 'rows'>;

/** Runs `work`, and gives it a row in `datasources_ops_log` whichever way it ends. */
export async function recorded<Result extends Figures>(
  serviceLog: ServiceLog,
  operation: Omit<Operation, 'startedAt' | 'seconds'>,
  work: () => Promise<Result>,
): Promise<Result> {
  const startedAt = Date.now();
  const record = (outcome: Partial<Operation>): void =>
    serviceLog.recordOperation({
      ...operation,
      ...outcome,
      startedAt,
      seconds: (Date.now() - startedAt) / 1000,
    });
  try {
    const result = await work();
    record({ rows: result.rows });
    return result;
  } catch (error) {
    record({ error });
    throw error;
  }
}
