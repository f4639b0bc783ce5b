"""Drives psycopg 3 and SQLAlchemy against the URL given. Any failure is an exception."""
import datetime
import decimal
import sys

import psycopg
import sqlalchemy as sa

url = sys.argv[1]
row = (1, decimal.Decimal("1.50"), datetime.date(2024, 2, 29), ["a", None])
with psycopg.connect(url) as connection:
    connection.execute("CREATE TABLE py (id int PRIMARY KEY, price numeric, day date, tags text[])")
    connection.execute("INSERT INTO py VALUES (%s, %b, %b, %s)", row)
    connection.commit()
    connection.cursor().executemany("INSERT INTO py (id) VALUES (%s)", [(2,), (3,)])
    connection.rollback()
    assert connection.execute("SELECT * FROM py", binary=True).fetchall() == [row]
    with connection.cursor("named") as cursor:
        assert cursor.execute("SELECT generate_series(1, %s::int)", (3,)).fetchmany(2) == [(1,), (2,)]

engine = sa.create_engine(url.replace("postgres:", "postgresql+psycopg:"))
table = sa.Table("py", sa.MetaData(), autoload_with=engine)
assert [str(column.type) for column in table.columns] == ["INTEGER", "NUMERIC", "DATE", "ARRAY"]
assert [column.name for column in table.primary_key] == ["id"]
with engine.begin() as connection:
    connection.execute(table.insert(), [{"id": 4}, {"id": 5}])
    assert connection.scalar(sa.select(sa.func.count()).select_from(table)) == 3
print("ok")
