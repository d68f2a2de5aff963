package io.tieredshuffle.flink;

import io.tieredshuffle.serve.Registry;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import org.apache.flink.annotation.Internal;
import org.apache.flink.runtime.clusterframework.types.ResourceID;

/** The TaskManagers that have no server, as in a MiniCluster of one, for the master beside them. */
@Internal
public final class InProcessProducers {
    public static final Map<ResourceID, Registry> REGISTRIES = new ConcurrentHashMap<>();

    private InProcessProducers() {}
}
