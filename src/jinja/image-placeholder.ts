/** What `images.get_image` puts around the base64 of `{"image": "<image>"}`. */
export const imagePlaceholder = { begin: 'XXXXXbegin_get_image_', end: '_end_get_imageXXXXX' } as const;
