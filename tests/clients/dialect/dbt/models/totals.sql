{{ config(materialized='table') }}
select month, sum(amount) as total, {{ dbt.datediff("date '2024-01-01'", 'month', 'month') }} as months
from {{ ref('paid') }}
group by 1
