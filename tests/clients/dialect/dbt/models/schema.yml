version: 2
models:
  - name: history
    columns:
      - name: id
        data_tests:
          - unique
          - not_null
          - accepted_values:
              arguments: {values: [1, 2, 3], quote: false}
          - relationships:
              arguments: {to: "ref('payments')", field: id}
