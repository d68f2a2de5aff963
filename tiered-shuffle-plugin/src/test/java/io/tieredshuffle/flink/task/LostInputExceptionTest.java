package io.tieredshuffle.flink.task;

import static org.assertj.core.api.Assertions.assertThat;

import io.tieredshuffle.read.Losses;
import java.io.EOFException;
import java.io.IOException;
import org.apache.flink.runtime.io.network.partition.PartitionException;
import org.apache.flink.runtime.io.network.partition.ResultPartitionID;
import org.apache.flink.util.ExceptionUtils;
import org.apache.flink.util.InstantiationUtil;
import org.apache.flink.util.SerializedThrowable;
import org.junit.jupiter.api.Test;

class LostInputExceptionTest {
    @Test
    void theJobManagerFindsThePartitionWithoutTheClassesOfAFileSystemPlugin() throws Exception {
        ResultPartitionID partition = new ResultPartitionID();
        Throwable thrown =
                new LostInputException(partition, Losses.causedBy(new PluginException()));
        ClassLoader jobManager =
                new ClassLoader(getClass().getClassLoader()) {
                    @Override
                    protected Class<?> loadClass(String name, boolean resolve)
                            throws ClassNotFoundException {
                        if (name.equals(PluginException.class.getName())) {
                            throw new ClassNotFoundException(name);
                        }
                        return super.loadClass(name, resolve);
                    }
                };

        SerializedThrowable sent =
                InstantiationUtil.clone(new SerializedThrowable(thrown), jobManager);
        Throwable received = sent.deserializeError(jobManager);

        assertThat(ExceptionUtils.findThrowable(received, PartitionException.class))
                .map(PartitionException::getPartitionId)
                .contains(partition);
        assertThat(received).hasStackTraceContaining("PluginException");
    }

    @Test
    void itNamesEachCauseOnce() {
        IOException cause = new IOException("Cannot read", new EOFException("Cut short"));

        assertThat(
                        ExceptionUtils.stringifyException(
                                new LostInputException(
                                        new ResultPartitionID(), Losses.causedBy(cause))))
                .contains(
                        "Caused by: java.io.IOException: Cannot read",
                        "Caused by: java.io.EOFException: Cut short");
    }

    private static final class PluginException extends IOException {
        private static final long serialVersionUID = 1L;
    }
}
