package io.tieredshuffle.e2e.tools;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.tieredshuffle.cli.Tool;
import io.tieredshuffle.e2e.harness.Job;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.PrintStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.TimeUnit;
import java.util.stream.Stream;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.ObjectMapper;

/** How a run of the tool, or of another program, ended. */
record Outcome(int code, String out, String err) {
    /** Runs the tool with a home path as its only option. */
    static Outcome onStore(String home, String... arguments) {
        Stream<String> define = Stream.of("-D", "tiered-shuffle.remote.home-path=" + home);
        return ofTool(Map.of(), Stream.concat(Stream.of(arguments), define).toArray(String[]::new));
    }

    /** Runs the tool in this process. */
    static Outcome ofTool(Map<String, String> environment, String... arguments) {
        ByteArrayOutputStream out = new ByteArrayOutputStream();
        ByteArrayOutputStream err = new ByteArrayOutputStream();
        Tool tool =
                new Tool(
                        environment,
                        new PrintStream(out, true, UTF_8),
                        new PrintStream(err, true, UTF_8));
        return new Outcome(tool.run(arguments), out.toString(UTF_8), err.toString(UTF_8));
    }

    /** Runs Java in a folder, with no other environment than the one given. */
    static Outcome ofJava(Path folder, Map<String, String> environment, String... arguments)
            throws Exception {
        List<String> command = new ArrayList<>();
        command.add(Path.of(System.getProperty("java.home"), "bin", "java").toString());
        command.addAll(List.of("-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC"));
        command.addAll(List.of(arguments));
        Path out = folder.resolve("stdout");
        Path err = folder.resolve("stderr");
        ProcessBuilder builder = new ProcessBuilder(command).directory(folder.toFile());
        builder.environment().clear();
        builder.environment().putAll(environment);
        Process process = builder.redirectOutput(out.toFile()).redirectError(err.toFile()).start();
        try {
            assertThat(process.waitFor(3 * Job.PATIENCE.toSeconds(), TimeUnit.SECONDS))
                    .as("ended")
                    .isTrue();
        } finally {
            process.destroyForcibly();
        }
        return new Outcome(process.exitValue(), Files.readString(out), Files.readString(err));
    }

    Outcome expect(int exitCode) {
        assertThat(code).as("exit code of%n%s%n%s", out, err).isEqualTo(exitCode);
        return this;
    }

    JsonNode json() throws IOException {
        return new ObjectMapper().readTree(out);
    }

    /** The notes, warnings or errors of a JSON result. */
    List<String> texts(String field) throws IOException {
        List<String> texts = new ArrayList<>();
        json().get(field).forEach(text -> texts.add(text.asText()));
        return texts;
    }
}
