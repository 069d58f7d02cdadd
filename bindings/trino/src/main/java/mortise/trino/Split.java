package mortise.trino;

import com.fasterxml.jackson.annotation.JsonIgnore;
import io.trino.spi.HostAddress;
import io.trino.spi.connector.ConnectorSplit;
import java.util.List;
import java.util.Optional;

/**
 * A split's envelope, with the plan that it belongs to. The plan is here and not in the table handle,
 * because Trino shows handles to users, and a connector's plan may hold credentials.
 *
 * @param pinnedTo the only node that can read it
 */
public record Split(String plan, byte[] envelope, Optional<String> pinnedTo) implements ConnectorSplit {
    @Override
    @JsonIgnore
    public boolean isRemotelyAccessible() {
        return pinnedTo.isEmpty();
    }

    @Override
    @JsonIgnore
    public List<HostAddress> getAddresses() {
        return pinnedTo.map(HostAddress::fromString).stream().toList();
    }

    @Override
    @JsonIgnore
    public long getRetainedSizeInBytes() {
        return (long) plan.length() + envelope.length;
    }

    @Override
    public String toString() {
        return "a split of " + envelope.length + " bytes";
    }
}
