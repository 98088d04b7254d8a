-- A sysbench workload: grouped joins whose literals never repeat. The last one draws a warning.

local statements = {
   "SELECT c.name, r.code, COUNT(*), SUM(o.total) FROM customer c JOIN orders o ON o.customer_id = c.id " ..
      "LEFT JOIN region r ON r.id = c.region_id WHERE c.id BETWEEN %d AND %d AND c.name <> 'x%d' " ..
      "GROUP BY c.id ORDER BY SUM(o.total) DESC, c.id LIMIT %d",
   "SELECT c.email, o.status, MAX(o.total) FROM orders o JOIN customer c ON c.id = o.customer_id " ..
      "WHERE o.customer_id IN (%d, %d) AND o.total <> %d GROUP BY o.customer_id, o.status " ..
      "HAVING COUNT(*) < %d ORDER BY NULL",
   "SELECT r.name, DATE_FORMAT(o.placed_at, '%%Y-%%m') AS month, AVG(o.total) FROM region r " ..
      "JOIN customer c ON c.region_id = r.id JOIN orders o ON o.customer_id = c.id " ..
      "WHERE o.id BETWEEN %d AND %d AND o.total NOT IN (%d, %d) GROUP BY r.id, month",
}

function thread_init()
   connection = sysbench.sql.driver():connect()
end

function event()
   local random = sysbench.rand.uniform
   local id = random(1, 2490)
   connection:query(statements[random(1, #statements)]:format(id, id + 2, random(1, 1e9), random(10, 1000)))
end
