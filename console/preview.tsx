import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import type { Preview } from '../engine/client/console-api.js';
import { usePoll } from './api.js';
import { counted, sentence } from './format.js';
import { Banner, Card, Empty, Loading } from './parts.js';

const NUMERIC = /^(smallint|integer|bigint|numeric(\(.*\))?|real|double precision)$/;

/** Controls, and the marks that would reorder the text around them, are spelled out. */
function visible(text: string): string {
  return text.replace(/[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, (character) =>
    character === '\n' ? '↵' : `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

function Rows({ preview }: { preview: Preview }): VNode {
  const { columns, rows } = preview;
  const seen = useRef<Set<string> | null>(null);
  const keys = rows.map((row) => JSON.stringify(row));
  const kinds = columns.map(({ type }) => (NUMERIC.test(type) ? 'number' : undefined));
  useEffect(() => {
    seen.current = new Set(keys);
  }, [preview]);
  return (
    <div class="scroll">
      <table class="values">
        <thead>
          <tr>
            {columns.map(({ name, type }, index) => (
              <th class={kinds[index]} scope="col">
                {visible(name)} <small>{type}</small>
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((row, position) => (
            <tr class={seen.current?.has(keys[position]) === false ? 'changed' : undefined}>
              {row.map((value, index) => (
                <td class={kinds[index]} title={value ?? undefined}>
                  {value === null ? <i>NULL</i> : visible(value)}
                </td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
      {rows.length === 0 && <Empty title="No rows yet" />}
    </div>
  );
}

export function RowPreview({ jobId }: { jobId: number }): VNode {
  const [isPaused, setPaused] = useState(false);
  const { data, error } = usePoll<Preview>(`jobs/${jobId}/rows`, isPaused);
  const aside = data && (
    <>
      <span class="key changed">Just changed</span>
      {data.hasMore ? `First ${data.rows.length} rows` : counted(data.rows.length, 'row')}
      <button type="button" onClick={() => setPaused(!isPaused)}>
        {isPaused ? 'Resume' : 'Pause'}
      </button>
    </>
  );
  const title = error?.status === 403 ? 'You may not read these rows' : 'Cannot read the rows';
  return (
    <Card title="Live preview" aside={aside}>
      {data && error && (
        <Banner tone="warn" title="These rows are not current.">
          {sentence(error.message)}
        </Banner>
      )}
      {data && <Rows preview={data} />}
      {!data && (error ? <Empty title={title}>{sentence(error.message)}</Empty> : <Loading />)}
    </Card>
  );
}
