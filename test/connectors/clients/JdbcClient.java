import java.sql.*;

/** Drives the JDBC driver against the URL given, and prints what it reads. */
public class JdbcClient {
  public static void main(String[] args) throws SQLException {
    try (Connection connection = DriverManager.getConnection(args[0])) {
      connection.setAutoCommit(false);
      connection.createStatement().execute("CREATE TABLE jdbc (id int PRIMARY KEY, name text)");
      PreparedStatement insert = connection.prepareStatement("INSERT INTO jdbc VALUES (?, ?)");
      for (int id = 1; id <= 3; id++) {
        insert.setInt(1, id);
        insert.setString(2, "n" + id);
        insert.addBatch();
      }
      insert.executeBatch();
      connection.commit();
      Statement select = connection.createStatement();
      select.setFetchSize(2);
      print(select.executeQuery("SELECT name FROM jdbc"), "name");
      DatabaseMetaData catalog = connection.getMetaData();
      print(catalog.getTables(null, "public", "jdbc", null), "TABLE_TYPE");
      print(catalog.getColumns(null, "public", "jdbc", "%"), "TYPE_NAME");
      print(catalog.getPrimaryKeys(null, "public", "jdbc"), "COLUMN_NAME");
    }
  }

  static void print(ResultSet rows, String column) throws SQLException {
    while (rows.next()) System.out.print(rows.getString(column) + " ");
  }
}
