"""Uses asyncpg and DuckDB as their quick starts do. Prints ok, or fails."""
import asyncio, glob, os, sys

import asyncpg
import duckdb
import duckdb_extension_postgres_scanner as scanner

url = sys.argv[1]


async def use_asyncpg():
    settings = {'statement_timeout': '20s'}
    async with asyncpg.create_pool(url, min_size=1, max_size=1, server_settings=settings) as pool:
        await pool.execute('CREATE TABLE fruit (id int PRIMARY KEY, name text, sizes int[])')
        await pool.copy_records_to_table('fruit', records=[(1, 'fig', [1, 2]), (2, None, None)])
        rows = await pool.fetch('SELECT * FROM fruit WHERE id = ANY($1::int[]) ORDER BY id', [1, 2, 3])
        assert [tuple(row) for row in rows] == [(1, 'fig', [1, 2]), (2, None, None)], rows


asyncio.run(use_asyncpg())

duck = duckdb.connect(config={'autoinstall_known_extensions': False, 'autoload_known_extensions': False})
[extension] = glob.glob(os.path.dirname(scanner.__file__) + '/**/*.duckdb_extension', recursive=True)
duck.execute(f"LOAD '{extension}'; ATTACH '{url}' AS weir (TYPE postgres)")
duck.execute("INSERT INTO weir.fruit VALUES (3, 'plum', [])")
rows = duck.execute('SELECT * FROM weir.fruit ORDER BY id').fetchall()
assert rows == [(1, 'fig', [1, 2]), (2, None, None), (3, 'plum', [])], rows
print('ok')
