namespace FlashFarm.Firmware;

/// <summary>What a program that we start is told in its environment.</summary>
internal static class ProgramVariables
{
    public const string Socket = "FLASHFARM_SOCKET";
    public const string Chip = "FLASHFARM_CHIP";
    public const string Seed = "FLASHFARM_SEED";
    public const string Fault = "FLASHFARM_FAULT";
    public const string Notes = "FLASHFARM_NOTES";

    /// <summary>
    /// This process's environment with these added, and nothing left over from a command that started this one.
    /// </summary>
    public static string[] Inherited(IEnumerable<(string Name, string Value)> added) =>
    [
        .. ChildProgram.VariablesWithout([Socket, Chip, Seed, Fault, Notes, .. added.Select(variable => variable.Name)]),
        .. added.Select(variable => $"{variable.Name}={variable.Value}"),
    ];

    public static string[] Of(NandChip chip, string socketPath) =>
        [$"{Socket}={socketPath}", $"{Chip}={chip.Name}", $"{Seed}={chip.Spec.Seed}"];
}
