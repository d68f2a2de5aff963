package io.tieredshuffle.e2e.tools;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.time.LocalDateTime;
import java.util.List;
import java.util.jar.JarEntry;
import java.util.jar.JarFile;
import org.junit.jupiter.api.Test;

/** What the jars hold. */
class PackagingIT {
    private static final int JAVA_11 = 55;

    @Test
    void theJarHasItsVersionLicenseAndNotice() throws IOException {
        try (JarFile jar = new JarFile(Project.JAR.toFile())) {
            assertThat(jar.getManifest().getMainAttributes().getValue("Implementation-Version"))
                    .isEqualTo(Project.VERSION);
            for (String name : List.of("LICENSE", "NOTICE")) {
                assertThat(jar.getInputStream(jar.getEntry("META-INF/" + name)))
                        .hasBinaryContent(Files.readAllBytes(Project.ROOT.resolve(name)));
            }
        }
    }

    @Test
    void theJarBundlesNoLibraryAndIsJava11() throws IOException {
        try (JarFile jar = new JarFile(Project.JAR.toFile())) {
            for (JarEntry entry : classesOf(jar)) {
                assertThat(entry.getName())
                        .matches("io/tieredshuffle/.*|org/apache/flink/.*/TieredShuffle[^/]*");
                assertThat(ByteBuffer.wrap(jar.getInputStream(entry).readNBytes(8)).getInt(4))
                        .as(entry.getName())
                        .isEqualTo(JAVA_11);
            }
        }
    }

    @Test
    void theJarDoesNotShowWhenItWasBuilt() throws IOException {
        String fixed = Project.matches("outputTimestamp>(.*)Z<", Project.read("pom.xml")).get(0);
        try (JarFile jar = new JarFile(Project.JAR.toFile())) {
            assertThat(jar.stream().map(JarEntry::getTimeLocal))
                    .containsOnly(LocalDateTime.parse(fixed));
        }
    }

    @Test
    void theTestJarHoldsOnlyWhatTierAuthorsUse() throws IOException {
        try (JarFile jar = new JarFile(Project.apiJar("-tests").toFile())) {
            assertThat(classesOf(jar))
                    .allMatch(entry -> entry.getName().startsWith("io/tieredshuffle/api/testing/"));
        }
    }

    private static List<JarEntry> classesOf(JarFile jar) {
        List<JarEntry> classes =
                jar.stream().filter(entry -> entry.getName().endsWith(".class")).toList();
        assertThat(classes).isNotEmpty();
        return classes;
    }
}
