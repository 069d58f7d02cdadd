// Uses Trino's Go client, and prints what it gets.
package main

import (
	"database/sql"
	"fmt"
	"log"
	"os"
	"time"

	"github.com/trinodb/trino-go-client/trino"
)

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func main() {
	db := must(sql.Open("trino", os.Args[1]))
	var name string
	var nothing sql.NullInt64
	var moment time.Time
	var numbers trino.NullSlice[int64]
	row := db.QueryRow(`SELECT r_name, CAST(NULL AS bigint), TIMESTAMP '2001-08-22 03:04:05.321 UTC', ARRAY[1, 2]
		FROM region WHERE r_regionkey = ? AND r_name <> ?`, 2, "it's")
	must(0, row.Scan(&name, &nothing, &moment, &numbers))
	fmt.Println(name, nothing.Valid, moment.UnixMilli(), numbers.Slice[1])

	var count, total, key int64
	rows := must(db.Query("SELECT l_orderkey, l_comment FROM lineitem"))
	for rows.Next() {
		must(0, rows.Scan(&key, &name))
		count, total = count+1, total+key
	}
	fmt.Println(count, total, rows.Err())

	fmt.Println(must(must(db.Exec("CREATE TABLE memory.default.from_go AS SELECT * FROM region")).RowsAffected()))
	_, err := db.Exec("SELECT * FROM nowhere")
	fmt.Println(err)
}
