import type { ConnectionService } from '../../expr/services.js';
import { visibleSchemas } from '../../sql/binder/lookup.js';
import type { StatementSession } from '../statements/session.js';

export function connectionService(session: StatementSession): ConnectionService {
  return {
    processId: session.id,
    serverStart: session.host.startedAt * 1000,
    user: () => session.user.name,
    database: () => session.catalog.get(session.databaseId)?.name ?? '',
    schemas: () => visibleSchemas(session.bindContext()).map(({ name }) => name),
    setting: (name) => session.settings.get(name),
    setSetting: (name, value, isLocal) => session.set(name, value, { isLocal }),
    sleep: (seconds) => {
      if (seconds > 0)
        session.interrupts.sleepsUntil = Math.max(session.interrupts.sleepsUntil, performance.now()) + seconds * 1000;
    },
    interrupt: (processId, endsSession) => {
      const peer = session.peer(processId);
      if (endsSession) peer?.terminate();
      else peer?.cancel();
      return peer !== undefined;
    },
  };
}
