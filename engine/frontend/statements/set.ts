import type { Node, VariableSetStmt } from 'libpg-query';
import { quoteIdentifier } from '../../expr/functions/formatting.js';
import { nodeAs } from '../../sql/parser/ast.js';
import { unsupported } from '../../types/sql-error.js';
import { SETTINGS } from '../settings/definitions.js';
import { settingName } from '../settings/settings.js';
import { action, type Command, listing, textFields } from './command.js';
import type { StatementSession } from './session.js';
import { ignoresBlocks, setModes } from './transaction-control.js';

function textOf(node: Node): string {
  // SET TIME ZONE INTERVAL '-08:00' HOUR TO MINUTE
  const cast = nodeAs(node, 'TypeCast')?.arg;
  if (cast)
    return textOf(cast).replace(/^([+-]?)(\d+):(\d+)$/, (_, sign, hours, minutes) => `${sign}${+hours + minutes / 60}`);
  const value = nodeAs(node, 'A_Const');
  return value?.sval ? (value.sval.sval ?? '') : (value?.fval?.fval ?? String(value?.ival?.ival ?? 0));
}

export function setCommand(
  session: StatementSession,
  { kind, name = '', args = [], is_local: isLocal = false }: VariableSetStmt,
): Command {
  return action(kind?.startsWith('VAR_RESET') ? 'RESET' : 'SET', async () => {
    const values = args.map(textOf).map((text) => (name === 'search_path' ? quoteIdentifier(text) : text));
    const text = kind === 'VAR_SET_VALUE' ? values.join(', ') : undefined;
    if ((isLocal || name === 'TRANSACTION') && !session.transactions.isOpen) {
      session.notify(`SET ${isLocal ? 'LOCAL' : name} can only be used in transaction blocks`, 'WARNING', '25P01');
    } else if (name === 'role' || name === 'session_authorization') {
      if (text !== undefined && text !== 'none' && text !== session.user.name)
        throw unsupported('changing the role of a session');
    } else if (name === 'TRANSACTION') setModes(session, args);
    else if (name === 'SESSION CHARACTERISTICS') setModes(session, args, 'default_');
    else if (kind === 'VAR_RESET_ALL') session.settings = session.settings.reset().withModesOf(session.settings);
    else if (kind === 'VAR_SET_MULTI') throw unsupported(`SET ${name}`);
    else if (kind !== 'VAR_SET_CURRENT') session.set(name, text, { isLocal });
    // The adapter's driver sends a BEGIN even before the setting by which it is known.
    if (ignoresBlocks(session) && session.transactions.isExplicit) await session.transactions.commit();
  });
}

export function showSettingCommand(session: StatementSession, name: string): Command {
  if (name !== 'all') return listing('SHOW', textFields(settingName(name)), () => [[session.settings.get(name)]]);
  return listing('SHOW', textFields('name', 'setting', 'description'), () =>
    [...SETTINGS.keys()]
      .sort()
      .map((key) => [settingName(key), session.settings.get(key), SETTINGS.get(key)?.description ?? null]),
  );
}
