package io.tieredshuffle;

import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.tieredshuffle.flink.ShuffleService;
import java.io.File;
import java.io.IOException;
import java.io.InputStream;
import java.net.URL;
import java.net.URLClassLoader;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import org.apache.flink.runtime.util.EnvironmentInformation;
import org.apache.flink.shaded.asm9.org.objectweb.asm.ClassReader;
import org.apache.flink.shaded.asm9.org.objectweb.asm.ClassWriter;
import org.apache.flink.shaded.asm9.org.objectweb.asm.commons.ClassRemapper;
import org.apache.flink.shaded.asm9.org.objectweb.asm.commons.Remapper;
import org.apache.flink.util.TemporaryClassLoaderContext;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** On a Flink that lacks something, start-up stops and says what it is. */
class UnsupportedFlinkTest {
    @TempDir Path folder;

    @ParameterizedTest
    @CsvSource({
        "singleInputGateFactory, singleInputGateFactory",
        "getConsumedSubpartitionRange, getConsumedSubpartitionIndexRange",
        "ResultSubpartitionIndexSet, ResultSubpartitionIndexSet"
    })
    void theRefusalNamesWhatIsMissingAndTheVersions(String renamed, String missing)
            throws Exception {
        try (OtherFlink flink = new OtherFlink(renamed);
                var unused = TemporaryClassLoaderContext.of(flink)) {
            var start =
                    flink.loadClass(ShuffleService.class.getName())
                            .getConstructor(Path.class, Map.class);

            assertThatThrownBy(() -> start.newInstance(folder, Map.of()))
                    .cause()
                    .isInstanceOf(IllegalStateException.class)
                    .hasMessageContainingAll(
                            "supports Flink 1.20 to 2.3",
                            "This is Flink " + EnvironmentInformation.getVersion(),
                            missing);
        }
    }

    /** The class path, with a Flink whose runtime has another name for a field, method or class. */
    private static final class OtherFlink extends URLClassLoader {
        private static final String RUNTIME = "org/apache/flink/runtime/";
        private static final String SUFFIX = "Renamed";

        private final String renamed;

        OtherFlink(String renamed) throws IOException {
            super(classPath(), ClassLoader.getPlatformClassLoader());
            this.renamed = renamed;
        }

        private static URL[] classPath() throws IOException {
            List<URL> urls = new ArrayList<>();
            for (String entry :
                    System.getProperty("java.class.path").split(File.pathSeparator, -1)) {
                urls.add(Path.of(entry).toUri().toURL());
            }
            return urls.toArray(URL[]::new);
        }

        @Override
        protected Class<?> findClass(String name) throws ClassNotFoundException {
            String path = name.replace('.', '/');
            if (!path.startsWith(RUNTIME)) {
                return super.findClass(name);
            }
            try (InputStream original = getResourceAsStream(path.replace(SUFFIX, "") + ".class")) {
                if (original == null || path.endsWith("/" + renamed)) {
                    throw new ClassNotFoundException(name);
                }
                ClassWriter changed = new ClassWriter(0);
                new ClassReader(original).accept(new ClassRemapper(changed, new Renaming()), 0);
                byte[] bytes = changed.toByteArray();
                return defineClass(name, bytes, 0, bytes.length);
            } catch (IOException e) {
                throw new ClassNotFoundException(name, e);
            }
        }

        private final class Renaming extends Remapper {
            @Override
            public String map(String type) {
                return type.endsWith("/" + renamed) ? type + SUFFIX : type;
            }

            @Override
            public String mapFieldName(String owner, String name, String descriptor) {
                return name.equals(renamed) ? name + SUFFIX : name;
            }

            @Override
            public String mapMethodName(String owner, String name, String descriptor) {
                return mapFieldName(owner, name, descriptor);
            }
        }
    }
}
