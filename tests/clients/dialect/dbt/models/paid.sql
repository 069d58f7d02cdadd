{{ config(materialized='view') }}
select id, substr(customer, -5) as ending, {{ dbt.date_trunc('month', 'placed') }} as month, amount
from {{ ref('payments') }}
where is_paid
