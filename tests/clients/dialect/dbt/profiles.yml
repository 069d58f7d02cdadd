shop:
  target: test
  outputs:
    test:
      type: trino
      method: none
      user: ann
      host: 127.0.0.1
      port: "{{ env_var('SHOP_PORT') | as_number }}"
      database: "{{ env_var('SHOP_CATALOG') }}"
      schema: shop
      threads: 2
      session_properties:
        sql_dialect: trino
