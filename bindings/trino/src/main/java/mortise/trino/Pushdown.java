package mortise.trino;

import io.trino.spi.connector.Assignment;
import io.trino.spi.connector.ColumnHandle;
import io.trino.spi.connector.ConnectorTableHandle;
import io.trino.spi.connector.Constraint;
import io.trino.spi.connector.ConstraintApplicationResult;
import io.trino.spi.connector.LimitApplicationResult;
import io.trino.spi.connector.ProjectionApplicationResult;
import io.trino.spi.expression.ConnectorExpression;
import io.trino.spi.predicate.TupleDomain;
import io.trino.spi.type.DoubleType;
import io.trino.spi.type.RealType;
import io.trino.spi.type.Type;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import mortise.trino.library.Query;
import mortise.trino.types.Filters;

/** Pushes filters, limits and projections into a scan. Each method is empty if it has nothing to add. */
final class Pushdown {
    private Pushdown() {}

    static Optional<ConstraintApplicationResult<ConnectorTableHandle>> filter(Query query, Scan scan, Constraint constraint) {
        // A filter above a limit must not change which rows the limit keeps.
        if (scan.limit().isPresent()) {
            return Optional.empty();
        }
        List<Scan.Filter> filters = new ArrayList<>(scan.filters());
        constraint.getSummary().getDomains().orElse(Map.of()).forEach((handle, domain) -> {
            Column column = (Column) handle;
            Filters.of(column.name(), domain)
                    .filter(json -> column.lacking().isEmpty())
                    .filter(json -> filters.stream().noneMatch(known -> known.json().equals(json)))
                    .ifPresent(json -> filters.add(new Scan.Filter(column, json, false)));
        });
        if (filters.size() == scan.filters().size()) {
            return Optional.empty();
        }
        Plan plan = scan.withFilters(filters).plan(query);
        if (!scan.isEnforcedBy(plan)) {
            return Optional.empty();
        }
        Set<Column> enforced = new HashSet<>();
        for (int at = scan.filters().size(); at < filters.size(); at++) {
            Scan.Filter filter = filters.get(at);
            // A domain cannot say whether it has NaN, so Trino applies those of floats too.
            Type type = filter.column().type();
            if (plan.isExact(at) && !(type instanceof RealType || type instanceof DoubleType)) {
                filters.set(at, new Scan.Filter(filter.column(), filter.json(), true));
                enforced.add(filter.column());
            }
        }
        TupleDomain<ColumnHandle> remaining = constraint.getSummary().filter((column, _) -> !enforced.contains(column));
        return Optional.of(new ConstraintApplicationResult<>(
                scan.withFilters(List.copyOf(filters)), remaining, constraint.getExpression(), true));
    }

    static Optional<LimitApplicationResult<ConnectorTableHandle>> limit(Scan scan, long rows) {
        if (scan.limit().isPresent() && scan.limit().getAsLong() <= rows) {
            return Optional.empty();
        }
        // A connector may return more.
        return Optional.of(new LimitApplicationResult<>(scan.withLimit(rows), false, false));
    }

    static Optional<ProjectionApplicationResult<ConnectorTableHandle>> projection(
            Scan scan, List<ConnectorExpression> projections, Map<String, ColumnHandle> assignments) {
        List<Column> needed = scan.columns().stream().filter(assignments::containsValue).toList();
        if (needed.equals(scan.projected())) {
            return Optional.empty();
        }
        List<Assignment> same = assignments.entrySet().stream()
                .map(it -> new Assignment(it.getKey(), it.getValue(), ((Column) it.getValue()).type()))
                .toList();
        return Optional.of(new ProjectionApplicationResult<>(scan.withProjected(needed), projections, same, false));
    }
}
