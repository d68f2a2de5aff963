package io.tieredshuffle.bench;

import java.util.Arrays;
import java.util.List;
import java.util.Locale;

/** An enum constant as it is written on the command line and in reports. */
interface Labelled {
    String name();

    default String label() {
        return name().toLowerCase(Locale.ROOT).replace('_', '-');
    }

    static <T extends Labelled> T parse(T[] choices, String label) {
        List<String> labels = Arrays.stream(choices).map(Labelled::label).toList();
        int index = labels.indexOf(label);
        if (index < 0) {
            throw new IllegalArgumentException(
                    "\"" + label + "\" is not one of " + String.join(", ", labels));
        }
        return choices[index];
    }
}
