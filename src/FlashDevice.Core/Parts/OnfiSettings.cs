namespace FlashDevice.Core;

/// <summary>What a parallel part has behind EEh and EFh, and in its OTP area.</summary>
internal sealed record OnfiSettings
{
    public static OnfiSettings Usual { get; } = new();

    /// <summary>The addresses of its features, out of <see cref="FeatureSettings.Known"/>.</summary>
    public IReadOnlyList<byte> Features { get; init; } = [FeatureSettings.TimingMode];

    public int FirstOtpRow { get; init; } = 2;

    public int LastOtpRow { get; init; } = 31;

    /// <summary>How often an OTP page may be programmed, where that is not the part's NOP.</summary>
    public int? OtpNop { get; init; }
}
