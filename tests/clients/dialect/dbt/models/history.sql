{{ config(materialized='incremental', incremental_strategy='append') }}
select id, amount
from {{ ref('payments') }}
where id <= {{ var('last_id') }}
{% if is_incremental() %} and id > (select max(id) from {{ this }}) {% endif %}
