package io.tieredshuffle.e2e.tools;

import java.io.File;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** Parts of the class path of these tests, for other processes. */
final class ClassPath {
    static final String FLINK_VERSION = System.getProperty("expected.flink");

    private ClassPath() {}

    static boolean isFlink1() {
        return FLINK_VERSION.startsWith("1.");
    }

    static List<Path> all() {
        return Stream.of(System.getProperty("java.class.path").split(File.pathSeparator))
                .map(Path::of)
                .toList();
    }

    /** The jars whose names start in this way. */
    static List<Path> named(String regex) {
        return all().stream()
                .filter(path -> path.getFileName().toString().matches("(" + regex + ").*\\.jar"))
                .toList();
    }

    static String join(List<Path> first, Path... more) {
        return Stream.concat(first.stream(), Stream.of(more))
                .map(Path::toString)
                .collect(Collectors.joining(File.pathSeparator));
    }
}
